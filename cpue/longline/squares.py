"""Constant squares, variable squares and their mixtures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.index.builder import Estimate, assemble, group_covariance
from cpue.index.notes import note
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.index.support import support
from cpue.longline.positions import corners, whole_years
from cpue.longline.settings import LonglineSettings, SquareSettings
from cpue.longline.strata import StratumRates, combine_rates, predict_strata, seen_strata
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column

MOST_STRATUM_YEARS = 2_000_000
#: How much of the constant and of the variable squares makes each series.
Mixtures = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Areas:
    """How many squares of each stratum were fished."""

    strata: pd.DataFrame
    #: In any year.
    constant: Floats
    #: A row for each year, and a column for each stratum.
    variable: pd.DataFrame

    def select(self, kept: np.ndarray) -> "Areas":
        strata = self.strata[kept].reset_index(drop=True)
        return Areas(strata, self.constant[kept], self.variable.loc[:, kept])


def count_areas(sets: Logbook, settings: LonglineSettings, like: Areas | None = None) -> Areas:
    """`like` lends its constant squares, so that another source is weighted in the same way."""
    own = settings.squares
    assert own is not None
    columns = list(dict.fromkeys(map(sets.column, own.strata)))
    if sets.column(sets.settings.year) in columns:
        raise InputError("the year cannot be among the `strata`", remedy="Remove it.")
    sets = sets.drop_blanks(columns)
    groups = sets.frame.groupby(columns, observed=True)
    strata = groups.size().index.to_frame(index=False)
    south, west = corners(sets, settings, own.count_size)
    fished = pd.DataFrame({"stratum": groups.ngroup().to_numpy(), "south": south, "west": west})
    fished = fished.assign(year=whole_years(sets)).drop_duplicates()
    if len(strata) * fished["year"].nunique() > MOST_STRATUM_YEARS:
        raise InputError(f"{len(strata):,} strata are too many", remedy="Use coarser `strata`.")
    middle = np.radians(np.minimum(fished["south"] + own.count_size / 2, 90))
    fished["area"] = np.cos(middle) if own.cosine else 1.0
    constant = fished.drop_duplicates(["stratum", "south", "west"]).groupby("stratum")["area"].sum()
    variable = fished.groupby(["year", "stratum"])["area"].sum().unstack(fill_value=0.0)
    if like is not None:
        theirs, ours = (pd.MultiIndex.from_frame(t.astype(object)) for t in (like.strata, strata))
        constant = pd.Series(like.constant, theirs).reindex(ours, fill_value=0.0)
        if (lacking := ~theirs.isin(ours)).any():
            share, names = like.constant[lacking].sum() / like.constant.sum(), like.strata[lacking]
            warn(Finding("longline.real_time_lacks_strata", share=share, strata=_names(names)))
    return Areas(strata, constant.to_numpy(), variable)


@dataclass(frozen=True, eq=False)
class Squares:
    settings: SquareSettings
    areas: Areas
    rates: StratumRates
    #: The share of the constant squares in strata that the model cannot estimate in any year.
    left_out: float

    def weights(self, mixture: tuple[float, float]) -> Floats:
        variable = self.areas.variable.reindex(self.rates.layout.groups.years, fill_value=0.0)
        return mixture[0] * self.areas.constant + mixture[1] * variable.to_numpy()

    def mixtures(self) -> dict[str, tuple[float, float]]:
        """I = w CS / mean(CS) + (1 - w) VS / mean(VS). The study's own index comes first."""
        pure = {"constant": (1.0, 0.0), "variable": (0.0, 1.0)}
        sums = np.array([self.rates.values(self.weights(own)) for own in pure.values()])
        known = np.isfinite(sums).all(0)
        if not known.any():
            remedy = "Drop an interaction, or merge levels that are confounded with the year."
            raise InputError("no year has both constant and variable squares", remedy=remedy)
        means = sums[:, known].mean(1) if self.settings.rescale else np.ones(2)
        names = {1.0: "constant", 0.0: "variable"}
        return {
            names.get(w, f"w{w:g}"): (w / means[0], (1 - w) / means[1])
            for w in self.settings.weights
        } | pure

    def estimate(self, name: str, mixture: tuple[float, float]) -> Estimate:
        weights = self.weights(mixture)
        done = self.rates.total(weights)
        values, groups = done.values, done.layout.groups
        notes = [self._notes(row, weights[row], values[row]) for row in range(len(values))]
        covariance = group_covariance(done.index, groups)
        index = assemble(done.layout, values, covariance, notes, self.rates.converged)
        return replace(done, index=index.describe(name=name))

    def support(self, settings: IndexSettings) -> Finding | None:
        """Whether the strata resemble the records, under the weights of the constant squares."""
        rates, (strata, *others) = self.rates, self.rates.layout.axes
        shares = self.areas.constant[None] / self.areas.constant.sum()
        layout = replace(rates.layout, axes=(replace(strata, weights=shares), *others))

        def evaluate(own: Layout) -> Floats:
            return combine_rates(rates.model, rates.simpler, own, settings).values(
                own.axes[0].weights
            )

        return support(rates.model, layout, evaluate, rates.values(shares))

    def _notes(self, row: int, weights: Floats, value: float) -> list[Finding]:
        rates, notes = self.rates, []
        if (unknown := (weights > 0) & np.isnan(rates.rates[row])).any():
            strata = _names(self.areas.strata[unknown])
            return [Finding("longline.note.not_estimable", "note", strata=strata)]
        if np.isnan(value):
            return [Finding("longline.note.no_rate", "note")]
        if share := weights[rates.filled[row]].sum() / weights.sum():
            notes.append(Finding("longline.note.filled", "note", share=share))
        for term, unfished in rates.unfished.items():
            if share := weights @ unfished[row] / weights.sum():
                notes.append(note("unfished", term=term, share=share))
        return notes

    def to_frame(self) -> pd.DataFrame:
        """Each stratum's catch rate and squares in each year."""
        rates, years = self.rates, pd.DataFrame({"year": self.rates.layout.groups.years})
        return years.merge(self.areas.strata, how="cross").assign(
            standardised_rate=rates.rates.ravel(),
            constant_squares=self.weights((1, 0)).ravel(),
            variable_squares=self.weights((0, 1)).ravel(),
            filled=rates.filled.ravel(),
            set_to_zero=rates.negative.ravel(),
        )


def _names(strata: pd.DataFrame) -> list[str]:
    def text(level: object) -> str:
        return f"{level:g}" if isinstance(level, float) else str(level)

    rows = strata.astype(object).to_dict("records")
    return [f"[{', '.join(f'{k} {text(v)}' for k, v in row.items())}]" for row in rows]


def weigh_by_squares(
    model: Model,
    areas: Areas,
    settings: LonglineSettings,
    index: IndexSettings,
    simpler: Model | None = None,
) -> Squares:
    """CS = sum of A[k] U[y, k] with A the squares ever fished; VS has those fished that year.

    `simpler` is the model without year interactions, if it has been fitted already.
    """
    own, fill = settings.squares, settings.squares and settings.squares.unestimable == "fill"
    assert own is not None
    if index.by or index.grid or index.total or index.average == "link":
        remedy = "The strata are the grid, and are summed. Remove that key from [index]."
        raise InputError("`squares` takes no index.by, grid, total or link average", remedy=remedy)
    for name in (*index.at, *index.levels, *index.weights):
        if find_column(own.strata, name) is not None:
            raise InputError(
                f"the squares fished set the cells of the stratum '{name}'",
                remedy="Do not name it in index.at, levels or weights, nor use --freeze grid.",
            )
    kept = seen_strata(model, areas.strata)
    rates = predict_strata(
        model, areas.select(kept).strata, index, settings.vessel, bool(fill), simpler
    )
    unknown = np.isnan(rates.rates)
    if not fill and (unknown.any() or not kept.all()):
        kept[kept] = ~unknown.any(0)
        raise InputError(
            f"the model cannot estimate {listing(_names(areas.strata[~kept]), 3)} in every year",
            remedy='Drop an interaction, or set unestimable = "fill".',
        )
    if unknown.all(0).any() and not unknown.all():
        kept[kept] = ~unknown.all(0)
        rates = predict_strata(
            model, areas.select(kept).strata, index, settings.vessel, True, rates.simpler
        )
    left_out = float(areas.constant[~kept].sum() / areas.constant.sum())
    if not kept.all():
        strata = _names(areas.strata[~kept])
        warn(Finding("longline.strata_left_out", share=left_out, strata=strata))
    return Squares(own, areas.select(kept), rates, left_out)
