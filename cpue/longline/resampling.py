"""The bootstrap of the series that squares weight."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpue.diagnostics.settings import BootstrapSettings
from cpue.index.builder import with_random_errors
from cpue.index.settings import IndexSettings
from cpue.longline.squares import Squares
from cpue.longline.strata import StratumRates, combine_rates
from cpue.model.arrays import Floats
from cpue.uncertainty.bootstrap import Bootstrap, Reweigh, bootstrap_indices
from indices.index import Index


def bootstrap_squares(
    squares: Squares,
    series: Mapping[str, Index],
    index: IndexSettings,
    settings: BootstrapSettings,
    seed: int,
) -> dict[str, Bootstrap]:
    """Each replicate refits the model, and the one that fills strata, under the same weights.

    As in the delta method, the areas and the means that scale a mixture are taken as known.
    """
    mixtures = squares.mixtures()
    weights = [squares.weights(mixtures[name]) for name in series]
    rebuild = partial(_totals, squares.rates, weights, index)
    done = bootstrap_indices(squares.rates.model, list(series.values()), rebuild, settings, seed)
    found = {}
    for name, own, weight in zip(series, done, weights, strict=True):
        whole = with_random_errors(
            own.index, squares.rates.layout, squares.rates.total(weight).gradient
        )
        found[name] = replace(own, index=whole)
    return found


def _totals(
    rates: StratumRates, weights: Sequence[Floats], index: IndexSettings, reweigh: Reweigh
) -> Floats:
    simpler = reweigh(rates.simpler) if rates.simpler else None
    refit = combine_rates(reweigh(rates.model), simpler, rates.layout, index)
    # An index keeps a row for a year without records.
    rows = np.asarray(rates.layout.groups.years, int) - int(rates.layout.groups.years[0])
    totals = np.full((len(weights), rows[-1] + 1), np.nan)
    if refit.converged:
        totals[:, rows] = [refit.values(own) for own in weights]
    return totals.ravel()
