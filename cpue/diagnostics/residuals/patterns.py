"""Residuals against the fitted values, each covariate, the year and area, and on a map."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from cpue.diagnostics.residuals.sets import Residuals
from cpue.diagnostics.view import Classes, LogbookView, quantile_classes, totals
from cpue.model.arrays import Floats, Integers
from cpue.model.model import Model
from cpue_common.tables.names import find_column

FITTED = "(fitted)"
_QUANTILE_BINS = 200


@dataclass(frozen=True, eq=False)
class Pattern:
    """`table` has a row for each class: `level`, `n`, `mean`, and the three quartiles."""

    part: str
    against: str
    in_model: bool
    #: The share of the residuals' variance that lies between the classes, beyond chance.
    effect: float
    p_value: float
    table: pd.DataFrame
    #: The classes' places on an axis of numbers; None for a factor.
    centres: Floats | None = None

    def trimmed(self) -> "Pattern":
        """Without the classes that have no mean to show."""
        shown = self.table["mean"].notna().to_numpy()
        centres = None if self.centres is None else self.centres[shown]
        return replace(self, table=self.table[shown], centres=centres)


def model_columns(model: Model, scope: str = "model") -> dict[Hashable, bool]:
    """The columns of the model's terms, or one part's, and whether each is itself a factor."""
    found: dict[Hashable, bool] = {}
    parts = [part for part in model.parts if scope in ("model", part.problem.name)]
    for variable in (v for part in parts for c in part.columns for v in c.variables):
        for column in variable.columns:
            named = variable.is_factor and find_column([column], variable.name) is not None
            found[column] = found.get(column, False) or named
    return found


def covariates(model: Model, view: LogbookView, scope: str = "model") -> list[tuple[Classes, bool]]:
    """The year, the model's columns and the likely ones left out; and whether `scope` has each."""
    used, inside = model_columns(model), model_columns(model, scope)
    roles = {role: view.column(role) for role in ("season", "area", "vessel", "depth")}
    factors = [roles["area"], roles["vessel"]]
    stated = (name for name in view.logbook.settings.factors if name != view.logbook.settings.trip)
    names = [*used, *view.settings.covariates, *stated, *roles.values()]
    columns = dict.fromkeys(find_column(view.frame.columns, n) for n in names if n is not None)
    found = [(view.year, True)]
    for column in (c for c in columns if c is not None and str(c) != view.year.name):
        if view.frame[column].dtype.kind != "M":
            classes = view.classes(column, factor=used.get(column, False) or column in factors)
            found.append((classes, column in inside))
    return [pair for pair in found if len(pair[0]) > 1]


def patterns(residuals: Residuals, against: Iterable[tuple[Classes, bool]]) -> list[Pattern]:
    fitted = quantile_classes(FITTED, residuals.mean)
    bins = np.minimum(residuals.shown * _QUANTILE_BINS, _QUANTILE_BINS - 1).astype(np.intp)
    each = [(fitted, fitted.codes, True), *((c, c.codes[residuals.rows], i) for c, i in against)]
    found = []
    for classes, codes, inside in each:
        cells, effect, tail = _by_cell(residuals, codes, len(classes))
        quartiles = np.where(
            np.isnan(cells["mean"]), np.nan, _quartiles(codes, len(classes), bins).T
        )
        named = zip(("lower_quartile", "median", "upper_quartile"), quartiles, strict=True)
        table = pd.DataFrame({"level": classes.labels, **cells, **dict(named)})
        found.append(
            Pattern(residuals.part, classes.name, inside, effect, tail, table, classes.centres)
        )
    return found


def stacked(found: Sequence[Pattern]) -> pd.DataFrame:
    """Their tables as one, with what each is `against`."""
    table = pd.concat([own.table for own in found], ignore_index=True)
    table.insert(0, "against", [own.against for own in found for _ in range(len(own.table))])
    return table


def by_year_and_area(residuals: Residuals, model: Model) -> Pattern | None:
    view = residuals.view
    if view.area is None or len(view.area) < 2:
        return None
    codes = view.year.crossed(view.area)[residuals.rows]
    cells, effect, tail = _by_cell(residuals, codes, len(view.year) * len(view.area))
    years, areas = np.repeat(view.years, len(view.area)), view.area.labels * len(view.year)
    table = pd.DataFrame({"year": years, "area": areas, **cells})
    name = f"{view.year.name}:{view.area.name}"
    both = {view.year.name, view.area.name}
    inside = any(
        both <= {str(column) for variable in coding.variables for column in variable.columns}
        for part in model.parts
        if residuals.part in ("model", part.problem.name)
        for coding in part.columns
    )
    return Pattern(residuals.part, name, inside, effect, tail, table)


def mean_by(residuals: Residuals, codes: Integers, size: int) -> pd.DataFrame:
    """`n` and `mean` for cells that are given for every row of the view."""
    return pd.DataFrame(_by_cell(residuals, codes[residuals.rows], size)[0])


def _by_cell(
    residuals: Residuals, codes: Integers, size: int
) -> tuple[dict[str, Floats], float, float]:
    """Each cell's `n` and `mean` normal score, and a one-way analysis of variance."""
    shifted, scores = np.add(codes, 1, dtype=np.intp), residuals.scores
    counts = np.bincount(shifted, minlength=size + 1)[1:].astype(float)
    used, n = counts > 0, counts.sum()
    mean, tested = (
        np.bincount(shifted, own, size + 1)[1:] / np.where(used, counts, np.nan)
        for own in (scores, residuals.tested_scores)
    )
    df, effect, tail = int(used.sum()) - 1, np.nan, np.nan

    def between(cell_means: Floats, values: Floats) -> float:
        centre = counts[used] @ cell_means[used] / n
        values = values if n == len(values) else values[codes >= 0]
        total = values @ values - n * centre**2
        return float(counts[used] @ (cell_means[used] - centre) ** 2 / max(total, 1e-9 * n))

    if 0 < df < n - 1:
        effect = max(0.0, 1 - (1 - between(mean, scores)) * (n - 1) / (n - 1 - df))
        share = between(tested, residuals.tested_scores)
        tail = float(special.betaincc(df / 2, (n - 1 - df) / 2, min(share, 1)))
    hidden = residuals.view.hidden(codes, size, residuals.rows) & used
    # Under masking, counts here could be taken from the totals of other tables.
    counted = np.where(used & (residuals.view.least_vessels > 1), np.nan, counts)
    return {"n": counted, "mean": np.where(hidden, np.nan, mean)}, effect, tail


def _quartiles(codes: Integers, size: int, bins: Integers) -> Floats:
    """From a fine histogram for each class, which needs no sorting."""
    cells = np.where(codes < 0, -1, codes.astype(np.intp) * _QUANTILE_BINS + bins)
    below = totals(cells, size * _QUANTILE_BINS).reshape(size, _QUANTILE_BINS).cumsum(axis=1)
    places = [(below < share * below[:, -1:]).sum(axis=1) for share in (0.25, 0.5, 0.75)]
    return special.ndtri((np.column_stack(places) + 0.5) / _QUANTILE_BINS)
