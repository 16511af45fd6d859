"""The residuals of a whole model, and of each part of a delta model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from cpue.diagnostics.residuals import uniform
from cpue.diagnostics.residuals.simulated import simulate
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookView, LogbookViews
from cpue.expressions import evaluate, parse
from cpue.expressions.nodes import Name
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.distributions import Distribution, Hurdle, quantile_residuals
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.posterior import ResidualBias
from cpue.model.prediction import linear_predictor
from cpue.model.terms.binning import LARGE
from cpue.model.terms.coding import RandomCoding, ValuesByVariable
from cpue_common.tables.names import find_column

_MOST_RECORDS = 2_000_000


@dataclass(frozen=True, eq=False)
class Residuals:
    """Values from 0 to 1, one for each record; `rows` are their places in `view`.

    They stand in the order of `record_order`. `part` is "model" for a whole model, delta or not.
    """

    part: str
    view: LogbookView
    rows: Integers
    #: How many records there are; simulated residuals of large data cover fewer.
    records: int
    #: At the fitted parameters: for figures and effect sizes.
    shown: Floats
    #: At one draw of the parameters: for p-values.
    tested: Floats
    #: The fitted mean with random intercepts at zero, as their estimates follow the residuals.
    #: NaN for records outside the sample where it had to be predicted.
    mean: Floats
    #: The number of zeros, and each record's chance of one at the fitted and the drawn parameters.
    zeros: tuple[int, Floats, Floats] | None
    simulated: dict[str, float]
    #: What the draw does to `tested` in a correct model. Without it, p-values are approximate.
    bias: ResidualBias | None = None

    @property
    def is_sample(self) -> bool:
        frequency = self.view.frequency
        thinned = frequency is not None and frequency.sum() > max(_MOST_RECORDS, len(frequency))
        return bool(thinned) or len(self.rows) < self.records

    @cached_property
    def scores(self) -> Floats:
        """`shown` on the standard normal scale."""
        return _normal_scores(self.shown)

    @cached_property
    def tested_scores(self) -> Floats:
        return _normal_scores(self.tested)

    def of_records(self, chosen: Flags) -> "Residuals":
        """For figures and patterns. What was simulated or counted is not split."""
        arrays = {name: getattr(self, name)[chosen] for name in ("rows", "shown", "tested", "mean")}
        return replace(self, **arrays, records=int(chosen.sum()), zeros=None, simulated={})

    def tests(self) -> list[uniform.Test]:
        bias = self.bias or ResidualBias()
        return [
            uniform.uniformity(self.shown, self.tested, bias.density),
            uniform.dispersion(self.scores, self.tested_scores, bias.square),
            *([uniform.zero_inflation(*self.zeros, bias.zeros)] if self.zeros else []),
            uniform.outliers(self.shown, self.tested),
        ]


def _normal_scores(values: Floats) -> Floats:
    return special.ndtri(np.clip(values, 1e-12, 1 - 1e-12))


def residual_sets(
    views: LogbookViews, settings: DiagnosticsSettings, rng: np.random.Generator
) -> list[Residuals]:
    """The whole model comes first; a delta model on two tables has only its parts.

    Rows that are fitted exactly, such as a year with only zeros, have no residual.
    """
    model = views.model
    found: list[Residuals] = []
    if not model.main.family.has_likelihood:
        return found
    fitted = [part.distribution for part in model.parts]
    draws = (part.drawn(views.fitted_order(part), rng) for part in model.parts)
    drawn, biases = zip(*draws, strict=True)
    if len(model.parts) > 1 and model.has_one_table:
        whole, presence = _whole(views, fitted, drawn, settings, rng), model.parts[0]
        # Rows whose catch is certain are among the whole model's, and add no bias.
        counted = presence.problem.data.total(1.0 * (presence.eta > -np.inf))
        bias = biases[0].times(presence.data.count / max(counted, 1)) if all(biases) else None
        found.append(replace(whole, bias=bias))
    for part, best, other, bias in zip(model.parts, fitted, drawn, biases, strict=True):
        rows = _records(views.order(part), part.separation.active, part.problem.data.frequency, rng)
        if len(rows) < 3:
            continue
        view, places = views.of(part)
        sample = _sample(len(rows), settings, rng)
        best, other = best.take(rows), other.take(rows)
        vary = _varying(part, best.take(sample), places[rows[sample]], view, settings)
        name, y = part.problem.name, part.problem.data.y[rows]
        mean = _without_random(part, best, view, places[rows]).mean
        own = _residuals(name, view, places[rows], y, (best, other), mean, sample, vary, rng)
        found.append(replace(own, bias=bias))
    return found


def _records(
    order: Integers, used: Flags, frequency: Floats | None, rng: np.random.Generator
) -> Integers:
    """Each row as often as its frequency weight says; a fraction is a chance."""
    rows = order[used[order]]
    if frequency is None or not len(rows):
        return rows
    times = frequency[rows] * min(1, max(_MOST_RECORDS, len(rows)) / frequency[rows].sum())
    return np.repeat(
        rows, (times + (rng.random(len(rows)) if (times % 1).any() else 0)).astype(int)
    )


def _sample(count: int, settings: DiagnosticsSettings, rng: np.random.Generator) -> Integers:
    if count <= max(LARGE, settings.sample):
        return np.arange(count)
    return np.sort(rng.choice(count, settings.sample, replace=False))


def _whole(
    views: LogbookViews,
    fitted: list[Distribution],
    drawn: Sequence[Distribution],
    settings: DiagnosticsSettings,
    rng: np.random.Generator,
) -> Residuals:
    model, view = views.model, views.main
    presence, positive = model.parts
    rows = _records(views.order(presence), presence.eta > -np.inf, model.frequency, rng)
    sample, caught = _sample(len(rows), settings, rng), model.rate > 0
    # A zero's residual needs no positive part, but its simulations and its fitted value do.
    wanted = np.unique(rows[sample][~caught[rows[sample]]])
    eta, precision = _at_zeros(model, wanted, fitted[1])
    alike = model.alike_positives(wanted)
    base = positive.problem.response.log_base * positive.problem.response.logged

    def joined(occurrence: Distribution, amount: Distribution) -> Hurdle:
        etas, precisions = np.full((2, len(caught)), np.nan)
        etas[caught], precisions[caught] = amount.eta, amount.precision
        etas[wanted], precisions[wanted] = eta, precision
        return Hurdle(
            occurrence, Distribution(amount.family.take(alike), etas, precisions), base
        ).take(rows)

    best = joined(*fitted)
    some = best.take(sample)
    first = _varying(presence, some.presence, rows[sample], view, settings)
    second = _varying(positive, some.positive, rows[sample], view, settings)

    def vary(stream: np.random.Generator) -> Hurdle:
        return Hurdle(first(stream), second(stream), base)

    both = best, joined(*drawn)
    occurrence = _without_random(presence, best.presence, view, rows)
    mean = Hurdle(occurrence, _without_random(positive, best.positive, view, rows), base).mean
    return _residuals("model", view, rows, model.rate[rows], both, mean, sample, vary, rng)


def _at_zeros(model: Model, rows: Integers, positive: Distribution) -> tuple[Floats, Floats]:
    """The positive part's predictor and precision on rows with no catch; typical where unknown."""
    frame = model.logbook.frame.iloc[rows]
    eta = linear_predictor(model.main, frame) if len(rows) else np.zeros(0)
    precision = np.ones(len(rows))
    if (text := model.settings.precision_weights) and len(rows):
        node = parse(text) if find_column(frame.columns, text) is None else Name(text)
        precision = evaluate(node, frame).to_numpy(float)
    usable = np.isfinite(precision) & (precision > 0)
    return (
        np.where(np.isfinite(eta), eta, np.median(positive.eta)),
        np.where(usable, precision, np.median(positive.precision)),
    )


def _values(coding: RandomCoding, view: LogbookView, rows: Integers) -> ValuesByVariable:
    return {variable: variable.read(view.frame)[rows] for variable in coding.variables}


def _without_random(
    part: Part, distribution: Distribution, view: LogbookView, rows: Integers
) -> Distribution:
    eta = distribution.eta
    for coding in part.random_terms:
        matrix = coding.entries(_values(coding, view, rows), len(rows)).matrix()
        eta = eta - matrix @ part.coefficients[part.columns[coding]]
    return replace(distribution, eta=eta)


def _varying(
    part: Part,
    distribution: Distribution,
    rows: Integers,
    view: LogbookView,
    settings: DiagnosticsSettings,
) -> Callable[[np.random.Generator], Distribution]:
    """The distribution of one simulation, with new random effects if that is asked."""
    if settings.random_effects == "keep" or not part.variances:
        return lambda stream: distribution
    eta, groups = _without_random(part, distribution, view, rows).eta, []
    for coding in sorted(part.random_terms, key=lambda own: sorted(own.term.names)):
        values = _values(coding, view, rows)
        # Numbered as they come, and not by name.
        codes = pd.factorize(coding.group_of(values, len(rows)))[0]
        groups.append(
            (codes, coding.effects(values, len(rows)).matrix() @ part.effects_root(coding))
        )

    def redrawn(stream: np.random.Generator) -> Distribution:
        effects = (
            np.einsum(
                "ij,ij->i", stream.standard_normal((codes.max() + 1, own.shape[1]))[codes], own
            )
            for codes, own in groups
        )
        return replace(distribution, eta=sum(effects, eta))

    return redrawn


def _residuals(
    part: str,
    view: LogbookView,
    rows: Integers,
    y: Floats,
    distributions: tuple[Distribution, Distribution] | tuple[Hurdle, Hurdle],
    mean: Floats,
    sample: Integers,
    simulating: Callable[[np.random.Generator], Distribution | Hurdle],
    rng: np.random.Generator,
) -> Residuals:
    """`distributions` are at the fitted and the drawn parameters; `simulating` is of the sample."""
    settings = view.settings

    def draw(stream: np.random.Generator) -> Floats:
        return simulating(stream).draw(stream)

    best, other = distributions
    spread, times = rng.random(len(y)), settings.simulations
    chances = best.zero_chance, other.zero_chance
    simulated = simulate(
        y[sample], best.mean[sample], draw, times, rng, has_zeros=chances[0] is not None
    )
    if len(sample) < len(y) and isinstance(best, Hurdle):
        mean = np.where(np.isin(np.arange(len(y)), sample), mean, np.nan)
    statistics = simulated.statistics
    kept: Integers | slice = slice(None)
    if settings.residuals == "simulated":
        # Ranks spread over their own steps, so that the outermost have finite normal scores.
        kept, shown = sample, (simulated.residuals * times + spread[sample]) / (times + 1)
    else:
        shown = quantile_residuals(best, y, spread)
    tested = quantile_residuals(other.take(kept), y[kept], spread[kept])
    zeros = None
    if chances[0] is not None and chances[1] is not None:
        zeros = int((y == 0).sum()), chances[0], chances[1]
    return Residuals(part, view, rows[kept], len(y), shown, tested, mean[kept], zeros, statistics)
