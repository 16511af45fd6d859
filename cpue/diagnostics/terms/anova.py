"""Type II and Type III tests of each term."""

import functools
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
from scipy import linalg, special

from cpue.diagnostics.terms.information import Information
from cpue.diagnostics.terms.smooth_test import smooth_test
from cpue.model.arrays import Floats
from cpue.model.fitting.direct import fit_submodel
from cpue.model.likelihood import deviance, null_deviance
from cpue.model.matrices.aliasing import independent, unit_scaled
from cpue.model.matrices.gram import Gram
from cpue.model.terms.binning import LARGE
from cpue.model.terms.coding import Coding
from cpue.model.terms.smooths import SmoothCoding

COLUMNS = ("part", "type", "term", "test", "df", "deviance", "share", "statistic", "p_value")
_MOST_COLUMNS_TO_REFIT = 1000


def anova(information: Information) -> pd.DataFrame:
    """As `car::Anova` with sum-to-zero contrasts.

    Type II adds a term to all those that do not contain it, and Type III to all the others. A
    Gaussian model has F tests. Other models without penalties have likelihood-ratio tests at the
    fit's dispersion, power or theta; with penalties, or on large data, Wald tests.

    `deviance` is what the term explains (its sum of squares if Gaussian), and `share` is that over
    the null deviance. `df` is a difference of ranks, so aliased terms, which car refuses, have
    fewer or none; `aliased` counts the difference.
    """
    part, rows = information.part, []
    test, compare = _method(information)
    null, left = null_deviance(part), part.problem.data.count - part.edf
    for kind in ("II", "III"):
        for coding in information.terms:
            if isinstance(coding, SmoothCoding) and coding.term.penalised:
                own, aliased = "smooth", 0
                df, statistic, tail = smooth_test(information, coding)
                explained = statistic * part.dispersion
            else:
                every = [other for other in information.terms if other is not coding]
                others = information.beside(coding) if kind == "II" else every
                own, (df, explained) = test, compare(coding, frozenset(others))
                aliased, explained = coding.width - df, max(explained, 0.0) if df else np.nan
                statistic = np.divide(explained, part.dispersion)
                tail = special.chdtrc(df, statistic)
                if own == "F" and df:
                    statistic /= df
                    tail = special.fdtrc(df, left, statistic)
            share = explained / null if null > 0 else np.nan
            found = part.problem.name, kind, coding.term.label, own, df, explained, share
            rows.append((*found, statistic, tail, aliased))
    return pd.DataFrame(rows, columns=[*COLUMNS, "aliased"])


def _method(information: Information) -> tuple[str, Callable[..., tuple[int, float]]]:
    part = information.part
    wald = functools.cache(functools.partial(_wald, information))
    if part.family.link == "identity" and not part.encoding.random.any():
        return "F", wald
    small = part.problem.records.rows <= LARGE and len(part.counted) <= _MOST_COLUMNS_TO_REFIT
    if part.is_penalised or not small or not part.problem.is_direct:
        return "Wald", wald
    # Separated rows count too, and tend to their limit.
    data = part.problem.data
    eta = np.where(part.separation.active, part.eta, part.family.start(data))
    gram = information.design.gram(data.weighted(part.family.information(eta)))
    refit = functools.cache(functools.partial(_refit, information, (eta, gram)))

    def ratio(coding: Coding, others: frozenset[Coding]) -> tuple[int, float]:
        (rank, misfit), (lower_rank, lower_misfit) = refit(others | {coding}), refit(others)
        return rank - lower_rank, lower_misfit - misfit

    return "likelihood ratio", ratio


def _in_order(information: Information, codings: Collection[Coding]) -> list[Coding]:
    return [coding for coding in information.terms if coding in codings]


def _wald(information: Information, coding: Coding, others: frozenset[Coding]) -> tuple[int, float]:
    matrix, border = information.given(coding, _in_order(information, others))
    lower, places = independent(matrix)
    if not len(places):
        return 0, 0.0
    half = linalg.solve_triangular(lower, border[places], lower=True)
    return len(places), float(half @ half)


def _refit(
    information: Information, rough: tuple[Floats, Gram], terms: frozenset[Coding]
) -> tuple[int, float]:
    """The rank and deviance of a sub-model on all rows."""
    part, data, gram = information.part, information.part.problem.data, rough[1]
    places = information.places([*information.base, *_in_order(information, terms)])
    kept = np.zeros(len(part.counted), dtype=bool)
    kept[places[independent(unit_scaled(gram.dense[np.ix_(places, places)])[0])[1]]] = True
    if len(terms) == len(information.terms):
        return int(kept.sum()), part.deviance
    if not kept.any():
        return 0, deviance(part.family, data, 0 * data.y if data.offset is None else data.offset)
    design = information.design.select(kept)
    eta = fit_submodel(design, data, part.family, (rough[0], gram.select(kept)))
    return design.width, np.nan if eta is None else deviance(part.family, data, eta)
