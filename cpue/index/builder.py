"""The one index builder: values, and their covariance by the delta method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.index.averaging import Average, Averager
from cpue.index.notes import missing_year, verdicts
from cpue.index.roles import Layout, lay_out
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.model.part import Part, fit_part
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.term import contains
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.tables import TableSource
from indices.index import Description, Index


@dataclass(frozen=True, eq=False)
class Estimate:
    """An index with how it was made. `average` has a row for each of `layout.groups`."""

    index: Index
    settings: IndexSettings
    layout: Layout
    average: Average
    #: Whether each group has a value.
    valid: Flags

    def link_means(self) -> pd.DataFrame:
        """Each part's least-squares means; empty unless the average is on the link scale."""
        labels, tables = self.layout.groups.labels(), []
        for part, (eta, gradient) in self.average.link_means.items():
            # A value of zero or less, after taking a constant away, still has its mean.
            known = np.isfinite(eta) & (self.average.shares["unknown"] == 0)
            known &= self.average.shares["zero_in_year"] == 0
            error = np.sqrt(np.einsum("ij,ij->i", gradient @ part.covariance, gradient))
            error[self.average.shares["empty"] * (self.settings.empty_cells == "fill") > 0] = np.nan
            eta, error = np.where(known, eta, np.nan), np.where(known, error, np.nan)
            tables.append(labels.assign(part=part.problem.name, lsmean=eta, lsmean_se=error))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def frozen_settings(self) -> dict[str, Any]:
        """The `[index]` keys that give a later fit these same cells and weights."""
        kept = {key: dict(getattr(self.settings, key)) for key in ("at", "levels", "weights")}
        role = dict(zip(self.layout.roles["covariate"], self.layout.roles["role"], strict=True))
        held = {str(c): v for c, v in self.layout.held.items() if isinstance(v, float)}
        kept["at"] = {name: float(value) for name, value in held.items()} | kept["at"]
        for axis in self.layout.axes:
            for column in (c for c in axis.cells if role[str(c)] == "averaged"):
                if column in self.layout.named:
                    names = axis.cells[column].map(level_name).astype(str)
                    each = (axis.weights.T * axis.extent).max(axis=1)
                    weights = pd.Series(each).groupby(names).sum()
                    kept["levels"][str(column)] = list(weights.index)
                    if kept["weights"].get(str(column)) == "observed":
                        kept["weights"][str(column)] = weights.to_dict()
        return kept


def build_index(
    model: Model,
    settings: IndexSettings,
    grid: TableSource | None = None,
    *,
    layout: Layout | None = None,
) -> Estimate:
    """`grid` stands in for `settings.grid`. A refit or sub-model keeps the whole's `layout`."""
    layout = layout or lay_out(model, settings, grid)
    average = Averager(model.parts, {}, layout, settings).average()
    stand_ins = {}
    if settings.empty_cells != "blank" and average.shares["empty"].any():
        stand_ins = {p: own for p in model.parts if (own := _stand_in(p, layout)) is not None}
        average = Averager(model.parts, stand_ins, layout, settings).average()
    stands, notes = zip(*verdicts(model, average, layout, settings), strict=True)
    valid, groups = np.array(stands), layout.groups
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        relative = {
            part: np.where(valid[:, None], gradient / average.value[:, None], 0)
            for part, gradient in average.gradients.items()
        }
        covariance = log_covariance(relative, stand_ins)
    broken = valid & ~(np.isfinite(average.value) & np.isfinite(covariance.diagonal()))
    if broken.any() and model.converged:
        names = listing(map(groups.name, broken.nonzero()[0].tolist()))
        cause = f"the prediction is not finite in {names}"
        raise InputError(cause, remedy="Look for covariates far outside the range of the data.")
    valid &= ~broken
    value = np.where(valid, average.value, np.nan)
    if settings.total:
        value *= math.prod(axis.extent for axis in layout.axes) * average.shares["counted"]
    covariance[~valid], covariance[:, ~valid] = np.nan, np.nan
    converged = model.converged and all(part.converged for part in stand_ins.values())
    table, covariance = _with_every_year(layout, value, covariance, notes, converged)
    by, steps = tuple(map(str, groups.by)), _steps(model, settings, layout)
    index = Index(table, covariance, by, Description(units=_units(model, layout)), converged, steps)
    return Estimate(index, settings, layout, average, valid)


def warn_of_gaps(estimate: Estimate) -> None:
    table = estimate.index.table
    gaps = table[table["value"].isna() & (table["n"] > 0)]
    if len(gaps):
        years, reason = listing(gaps["year"].unique()), gaps["note"].iloc[0]
        warn(
            say(
                f"The index has no value in {years}. {gaps['year'].iloc[0]}: {reason}",
                f"{years} 年の指数に値がない。{gaps['year'].iloc[0]} 年: {reason}",
            )
        )


def _stand_in(part: Part, layout: Layout) -> Part | None:
    """The part without the interactions that have empty cells, but for those of year and group."""
    gaps = [
        coding.term
        for coding, own in part.columns.items()
        if isinstance(coding, FixedCoding)
        and coding.term.order > 1
        and not part.aliasing.kept[own].all()
        and not all(set(v.columns) <= set(layout.groups.frame) for v in coding.variables)
    ]
    terms = part.problem.formula.terms
    kept = [t for t in terms if not any(t == gap or contains(t, gap) for gap in gaps)]
    # `year:area` without `area` stands for it too.
    keys = {term.key for term in kept}
    for single in (type(gap)((node,)) for gap in gaps for node in gap.variables):
        if single.key not in keys:
            kept.insert(0, single)
            keys.add(single.key)
    return fit_part(part.problem.with_terms(kept)) if gaps else None


def log_covariance(gradients: Mapping[Part, Floats], stand_ins: Mapping[Part, Part]) -> Floats:
    """The parts of a delta model are independent; a part and its stand-in share their data."""
    total = sum(gradient @ part.covariance @ gradient.T for part, gradient in gradients.items())
    assert isinstance(total, np.ndarray)
    for part, stand_in in stand_ins.items():
        own = _responses(part, gradients[part])
        others = _responses(stand_in, gradients[stand_in])
        for row in np.flatnonzero(gradients[stand_in].any(axis=1)):
            errors = np.zeros(len(part.separation.active))
            scale = np.sqrt(stand_in.weights * stand_in.dispersion)
            errors[stand_in.separation.active] = scale * stand_in.design.times(others[:, row])
            shared = errors[part.separation.active] * np.sqrt(part.weights * part.dispersion)
            between = part.design.totals(shared) @ own
            total[row] += between
            total[:, row] += between
    return (total + total.T) / 2


def _responses(part: Part, gradient: Floats) -> Floats:
    """A^-1 g, a column for each group: how its value responds to the score."""
    whole = np.zeros((len(part.coefficients), len(gradient)))
    whole[: gradient.shape[1]] = gradient.T
    return part.factor.solve(whole[part.aliasing.kept])


def _with_every_year(
    layout: Layout, value: Floats, covariance: Floats, notes: tuple[str, ...], converged: bool
) -> tuple[pd.DataFrame, Floats]:
    groups = layout.groups
    seen = np.unique(groups.years)
    years = np.arange(seen[0], seen[-1] + 1)
    series, year = np.divmod(np.arange(len(groups) // len(seen) * len(years)), len(years))
    first = series * len(seen)
    rows = np.where(np.isin(years, seen)[year], first + np.searchsorted(seen, years)[year], -1)
    counts = np.append(groups.n, 0)[rows]
    said = [notes[row] if row >= 0 else missing_year() for row in rows]
    if not converged:
        said = [
            f"{say('The fit has not converged.', '推定は未収束である。')} {note}".strip()
            for note in said
        ]
    table = {
        "year": years[year],
        **{str(c): _plain(groups.frame[c]).to_numpy()[first] for c in groups.by},
        "value": np.append(value, np.nan)[rows],
        "nominal": np.append(groups.nominal, np.nan)[rows],
        "n": counts if (counts % 1).any() else counts.astype(int),
        "note": said,
    }
    padded = np.pad(covariance, (0, 1), constant_values=np.nan)
    return pd.DataFrame(table), padded[np.ix_(rows, rows)]


def _plain(levels: pd.Series) -> pd.Series:
    """Levels as text, or as whole numbers where they are such."""
    levels = pd.Series(levels.tolist())
    return levels.astype(int) if levels.dtype.kind == "f" and not (levels % 1).any() else levels


def _units(model: Model, layout: Layout) -> str | None:
    """None unless the index is the logbook's catch over its effort, and not a multiple of it."""
    logbook, problem = model.logbook, model.main.problem
    settings, rows = logbook.settings, problem.records.logbook
    if model.main.family.link == "logit" or not (settings.catch_unit or settings.effort_unit):
        return None
    if settings.catch and settings.effort:
        offset = 0 if problem.data.offset is None else problem.data.offset
        rate = problem.response.values * np.exp(layout.offsets[problem.name] - offset)
        expected = rows.numbers(settings.catch) / rows.numbers(settings.effort)
        if abs(rate.sum() - expected.sum()) > 0.01 * expected.sum():
            return None
    return f"{settings.catch_unit or 'catch'} per {settings.effort_unit or 'unit of effort'}"


def _steps(model: Model, settings: IndexSettings, layout: Layout) -> tuple[str, ...]:
    formulas = "; ".join(str(part.problem.formula) for part in model.parts)
    family, response = model.settings.family, model.main.problem.response
    steps = [
        say(
            f"Standardised with a {family} model: {formulas}.",
            f"{family} モデルで標準化した: {formulas}。",
        ),
        say(
            "The index is the back-transformed least-squares mean.",
            "指数は最小二乗平均を逆変換した値である。",
        )
        if settings.average == "link"
        else say(
            "Each cell was predicted, and the predictions averaged.",
            "セルごとに予測し、予測値を平均した。",
        ),
    ]
    if settings.total:
        steps.append(
            say("The mean was multiplied by the sum of the weights.", "平均に重みの合計を乗じた。")
        )
    if response.logged:
        steps.append(
            say(
                "Predictions were bias-corrected to means by adding half the variance of the log.",
                "対数の分散の半分を加えた平均値である（バイアス補正あり）。",
            )
            if settings.bias_correction
            else say(
                "Predictions are medians, without a bias correction.",
                "バイアス補正をしない中央値である。",
            )
        )
    if response.constant:
        steps.append(
            say(
                f"The constant {response.constant:.6g} was then subtracted.",
                f"定数 {response.constant:.6g} を差し引いた。",
            )
        )
    if settings.empty_cells != "blank":
        steps.append(
            say(
                "Empty cells were filled from the model without their interaction.",
                "空のセルは、その交互作用を除いたモデルで補完した。",
            )
            if settings.empty_cells == "fill"
            else say(
                "Empty cells were left out of their year's average.",
                "空のセルは、その年の平均から除いた。",
            )
        )
    return tuple(steps)
