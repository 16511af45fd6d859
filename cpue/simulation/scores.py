"""How far estimated indices lie from a true one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue_common.errors import InputError, listing
from indices.index import NORMAL_95, Index
from indices.time import PERIOD, YEARLY


@dataclass(frozen=True, eq=False)
class Trial:
    """The indices of one or more models, over replicates with one known truth.

    An index is only relative, so estimate and truth are each divided by their geometric mean, and
    the error of a year is the log of their ratio.
    """

    #: `year`, the `by` columns, and the true `value`.
    truth: pd.DataFrame
    #: `model`, `replicate`, `year`, the `by` columns, `error` and the model's `relative_se_log`.
    errors: pd.DataFrame
    models: tuple[str, ...]
    replicates: int
    by: tuple[str, ...] = ()
    #: For each model, the cause of each replicate that gave no index.
    failures: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """A row for each model.

        `trend_error` is the mean slope of the errors, in log units a year, and `trend_rmse` the
        root mean square of that slope. `rmse` is that of the yearly errors. `coverage` is the
        share of years whose 95% interval holds the truth. `_se` columns are Monte Carlo errors.
        `years_missing` is the share of years without a value, which no other column counts.
        """
        each = self.by_replicate().groupby("model")
        table = pd.DataFrame(
            {
                "trend_error": each["trend_error"].mean(),
                "trend_error_se": each["trend_error"].sem(),
                "trend_rmse": each["trend_error"].agg(_root_mean_square),
                "rmse": each["rmse"].agg(_root_mean_square),
                "coverage": each["coverage"].mean(),
                "coverage_se": each["coverage"].sem(),
                "years_missing": 1 - each["years"].mean() / len(self.truth),
                "replicates": each.size(),
            }
        ).reindex(pd.Index(self.models, name="model"))
        used = table["replicates"].fillna(0).astype(int)
        return table.assign(replicates=used, failed=self.replicates - used).reset_index()

    def by_replicate(self) -> pd.DataFrame:
        """`model`, `replicate`, `trend_error`, `rmse`, `coverage` and `years` with a value."""
        errors, keys = self.errors, ["model", "replicate"]
        years = errors.groupby([*keys, *self.by], observed=True)["year"]
        time, error = errors["year"] - years.transform("mean"), errors["error"]
        parts = errors[keys].assign(product=time * error, time=time**2, square=error**2)
        each = parts.assign(coverage=_covered(errors)).groupby(keys, sort=False)
        means = each.mean()
        scores = {"trend_error": means["product"] / means["time"], "rmse": means["square"] ** 0.5}
        return pd.DataFrame(
            scores | {"coverage": means["coverage"], "years": each.size()}
        ).reset_index()

    def by_year(self) -> pd.DataFrame:
        """`truth` over its geometric mean, and the estimates' `median`, `lower` and `upper` (the
        middle 95% of the replicates) and `coverage`.
        """
        keys = ["model", *self.by, "year"]
        groups = self.errors.assign(covered=_covered(self.errors)).groupby(keys, observed=True)
        shares = {"median": 0.5, "lower": 0.025, "upper": 0.975}
        ratios = {name: np.exp(groups["error"].quantile(share)) for name, share in shares.items()}
        table = pd.DataFrame(ratios | {"coverage": groups["covered"].mean()}).reset_index()
        truth = self.truth.assign(
            truth=np.exp(_centred(np.log(self.truth["value"]), self.truth, self.by))
        )
        table = table.merge(truth[[*keys[1:], "truth"]], on=keys[1:])
        table[list(shares)] = table[list(shares)].mul(table["truth"], axis="index")
        table = table.sort_values("model", key=lambda m: m.map(self.models.index), kind="stable")
        return table[[*keys, "truth", *shares, "coverage"]].reset_index(drop=True)

    def __repr__(self) -> str:
        return self.summary().to_string(index=False, float_format="{:.4f}".format)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, na_rep="")


def errors_of(index: Index, truth: pd.DataFrame) -> pd.DataFrame:
    """`year`, the groups, `error` and `relative_se_log`, over the years that both have.

    Each period is scored as a series of its own; against a yearly truth, their mean is.
    """
    if index.time and PERIOD not in truth:
        index = index.annual()
    keys = index.key_columns
    index = replace(index, by=tuple(keys[1:]), time=YEARLY)
    if not index.converged:
        raise InputError("the fit did not converge")
    if keys != list(truth.columns[:-1]):
        raise InputError(
            f"its index is by {listing(keys)}, the truth by {listing(truth.columns[:-1])}"
        )
    labels = [pd.MultiIndex.from_frame(t[keys].map(level_name)) for t in (truth, index.table)]
    place = labels[0].get_indexer(labels[1])
    true = np.where(place >= 0, truth["value"].to_numpy(float)[place], np.nan)
    value = index.table["value"].to_numpy(float)
    shared = (true > 0) & (value > 0)
    if index.table["year"][shared].nunique() < 2:
        raise InputError("the index has a value in fewer than two years")
    table = index.table[shared].reset_index(drop=True)
    common = Index(table, index.covariance[np.ix_(shared, shared)], index.by).to_frame()
    error = _centred(pd.Series(np.log(value[shared] / true[shared])), table, index.by)
    rows = truth[keys].iloc[place[shared]].reset_index(drop=True)
    return rows.assign(error=error, relative_se_log=common["relative_se_log"])


def nominal_index(keys: pd.DataFrame, catch: np.ndarray, effort: np.ndarray) -> Index:
    """The ratio of sums R, by the columns of `keys` (`year` first), with independent records.

    var(log R) = n / (n - 1) x sum of (catch - R effort)^2 / (sum of catch)^2.
    """
    groups = keys.groupby(list(keys), observed=True)
    group, table = groups.ngroup().to_numpy(), groups.size().reset_index(name="n")
    total, count = np.bincount(group, catch), table["n"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = total / np.bincount(group, effort)
        squares = np.bincount(group, (catch - ratio[group] * effort) ** 2)
        variance = squares * count / (count - 1) / total**2
    table = table.assign(value=ratio, nominal=ratio, note="")
    return Index(table, np.diag(variance), tuple(keys.columns[1:]))


def _centred(values: pd.Series, table: pd.DataFrame, by: Sequence[str]) -> pd.Series:
    groups = [table[name] for name in by] or np.zeros(len(table))
    return values - values.groupby(groups, observed=True).transform("mean")


def _covered(errors: pd.DataFrame) -> pd.Series:
    half_width = NORMAL_95 * errors["relative_se_log"]
    return (errors["error"].abs() <= half_width).astype(float).where(half_width.notna())


def _root_mean_square(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))
