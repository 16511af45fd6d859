"""Type II and Type III tests of each term."""

import functools
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
from scipy import linalg, special

from cpue.diagnostics.terms.information import Information
from cpue.diagnostics.terms.smooth_test import smooth_test
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import Solution
from cpue.model.fitting.solver import solve
from cpue.model.likelihood import deviance, null_deviance
from cpue.model.matrices.aliasing import independent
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
    if part.family.link == "identity" and not part.variances:
        return "F", wald
    small = part.problem.records.rows <= LARGE and len(part.counted) <= _MOST_COLUMNS_TO_REFIT
    if part.ridge.any() or not small:
        return "Wald", wald
    whole = information if part.separation.active.all() else Information(part, whole=True)
    refit = functools.cache(functools.partial(_refit, whole))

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


def _refit(information: Information, terms: frozenset[Coding]) -> tuple[int, float]:
    """The rank and deviance of a sub-model on all rows; separated ones tend to their limit."""
    part, data = information.part, information.part.problem.data
    places = information.places([*information.base, *_in_order(information, terms)])
    kept = np.zeros(len(part.counted), dtype=bool)
    kept[places[independent(information.scaled[np.ix_(places, places)])[1]]] = True
    if len(terms) == len(information.terms):
        return int(kept.sum()), deviance(part.family, part.data, part.solution.eta)
    design, gram = information.design.select(kept), information.gram.select(kept)
    offset, nothing = 0 if data.offset is None else data.offset, np.zeros(design.width)
    if not kept.any():
        return 0, deviance(part.family, data, np.zeros(design.rows) + offset)
    start = gram.factor(nothing).solve(design.totals(information.working))
    solution = Solution(start, design.times(start) + offset, part.family, np.zeros(0), gram)
    solution = solve(design, data, Smoothness.given(nothing), solution, hold_family=True)
    ended = solution.ending in ("converged", "separation")
    return design.width, deviance(part.family, data, solution.eta) if ended else np.nan
