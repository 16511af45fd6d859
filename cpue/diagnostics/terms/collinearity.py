"""Generalised variance inflation factors."""

import numpy as np
import pandas as pd
from scipy import linalg

from cpue.diagnostics.terms.information import Information
from cpue.model.arrays import Floats
from cpue.model.matrices.aliasing import independent
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue.model.terms.term import contains

_ALIASED = 1e-8
COLUMNS = ("part", "term", "gvif", "df", "gvif_adjusted", "aliased", "aliased_with")


def gvif(information: Information) -> tuple[pd.DataFrame, dict[Coding, list[Coding]]]:
    """Fox and Monette's (1992) GVIF of every term, and the terms that each is aliased with.

    GVIF = det(A | the term's margins) / det(A | every term that does not contain it), where A is
    the term's information. With main effects alone that is `car::vif`. Unlike car's, it does not
    depend on the contrasts, and a term gains nothing from its own interactions.

    Directions that other terms fix exactly are counted in `aliased` and left out of GVIF and df;
    a term with no other direction has an infinite GVIF. `gvif_adjusted` is GVIF^(1/(2 df)), the
    factor by which the term's standard errors grow. A smooth's df are its effective ones.
    """
    part, rows, partners = information.part, [], {}
    for coding in information.terms:
        others = information.beside(coding)
        margins = [other for other in others if contains(coding.term, other.term)]
        shares = _own_shares(information, coding, margins, others)
        left = shares[shares > _ALIASED]
        aliased, df = len(shares) - len(left), float(len(left))
        if aliased:
            rest = [other for other in others if other not in margins]
            partners[coding] = _partners(information, coding, margins, rest, aliased)
        if isinstance(coding, SmoothCoding):
            df = max(1.0, float(part.freedom[part.columns[coding]].sum()))
        logged = -np.log(left).sum() if len(left) else np.inf if aliased else np.nan
        names = ", ".join(other.term.label for other in partners.get(coding, ()))
        with np.errstate(over="ignore"):
            found = np.exp(logged), df, np.exp(logged / (2 * max(df, 1)))
        rows.append((part.problem.name, coding.term.label, *found, aliased, names))
    # A random intercept is integrated out: it has a row, and no inflation of its own.
    rows += [
        (part.problem.name, coding.term.label, np.nan, part.freedom[own].sum(), np.nan, 0, "")
        for coding, own in part.columns.items()
        if isinstance(coding, RandomCoding)
    ]
    return pd.DataFrame(rows, columns=COLUMNS), partners


def _own_shares(
    information: Information, coding: Coding, margins: list[Coding], others: list[Coding]
) -> Floats:
    """One less each squared canonical correlation of the term with the others."""
    lower, places = independent(information.given(coding, margins)[0])
    if not len(places):
        return np.zeros(0)
    left = information.given(coding, others)[0][np.ix_(places, places)]
    half = linalg.solve_triangular(lower, left, lower=True)
    return np.minimum(linalg.eigvalsh(linalg.solve_triangular(lower, half.T, lower=True)), 1)


def _partners(
    information: Information, coding: Coding, margins: list[Coding], rest: list[Coding], lost: int
) -> list[Coding]:
    """The terms that alias it alone, or else those without which it would be less aliased."""

    def aliased(others: list[Coding]) -> int:
        shares = _own_shares(information, coding, margins, [*margins, *others])
        return int((shares <= _ALIASED).sum())

    alone = [other for other in rest if aliased([other])]
    if alone and aliased(alone) == lost:
        return alone
    needed = [o for o in rest if o in alone or aliased([c for c in rest if c is not o]) < lost]
    return needed or rest
