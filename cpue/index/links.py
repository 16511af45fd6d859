"""Whether the levels of a random term link the years.

A fixed factor that changes with the year is aliased with it. A random one is not: it gives the
whole change to the year, on the assumption that its levels were equally good before and after.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cpue.expressions.nodes import Name
from cpue.model.arrays import Integers, combinations
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.coding import RandomCoding
from cpue_common.findings import Finding, Severity

#: Levels that never recur, such as trips, are a fair sample if their years have this many.
_FAIR_SAMPLE = 5
#: Years are not linked by fewer records than this, if that is under this share of their own.
_FEW_RECORDS, _SMALL_SHARE = 3, 0.02


def year_links(model: Model) -> Finding | None:
    """None for a model without random terms, leaving aside those in the year itself."""
    year = model.logbook.settings.year
    terms = [
        (part, coding)
        for part in model.predictors
        for coding in part.columns
        if isinstance(coding, RandomCoding) and coding.is_intercept and not _has_year(part, coding)
    ]
    if not terms:
        return None
    found: dict[str, Finding] = {}
    for part, coding in terms:
        records = part.problem.records
        years, codes = records.factor(Name(year))
        coded = [(records.values[variable], variable.size) for variable in coding.variables]
        levels, frequency = combinations(coded, records.rows)[0], part.problem.data.frequency
        weights = np.ones(records.rows) if frequency is None else frequency
        counts = sparse.coo_array((weights, (codes, levels))).tocsr()
        fished = np.flatnonzero(counts.sum(axis=1))
        counts = counts[fished][:, np.flatnonzero(counts.sum(axis=0))]
        sets = _linked_sets(counts)
        by_set = sparse.csr_array((np.ones(len(sets)), (sets, np.arange(len(sets))))) @ counts
        usual = np.bincount(by_set.toarray().argmax(axis=0), minlength=sets.max() + 1)
        recurring = counts.sum(axis=0)[(counts > 0).sum(axis=0) > 1].sum() / counts.sum()
        if sets.any() and (recurring > 0.5 or np.median(usual) < _FAIR_SAMPLE):
            names = np.array(years.levels)[fished]
            spans = [
                Finding("index.years", years=names[sets == k].tolist()) for k in dict.fromkeys(sets)
            ]
            severity: Severity = "fail" if usual.min() <= 1 and recurring > 0.5 else "warn"
            label = coding.term.label
            found.setdefault(label, Finding("index.unlinked", severity, term=label, sets=spans))
    if not found:
        labels = list(dict.fromkeys(coding.term.label for _, coding in terms))
        return Finding("index.random_confounding.none", "pass", terms=labels)
    failed = any(own.severity == "fail" for own in found.values())
    return Finding(
        "index.random_confounding.found", "fail" if failed else "warn", reasons=[*found.values()]
    )


def _has_year(part: Part, coding: RandomCoding) -> bool:
    logbook = part.problem.records.logbook
    columns = (column for variable in coding.variables for column in variable.columns)
    return logbook.column(logbook.settings.year) in logbook.origins(columns)


def _linked_sets(counts: sparse.csr_array) -> Integers:
    """The set of each year (down), given its records of each level (across).

    Two years are linked by sum(n1 n2 / n) over the levels, which is about the number of records
    that compare them within a level.
    """
    links = (counts.multiply(1 / counts.sum(axis=0)) @ counts.T).toarray()
    count, sets = csgraph.connected_components(links > 0)
    if count > 1 or len(links) < 2:
        return sets
    # A few stray records are no link. The weakest cut lies along the second eigenvector.
    sizes = links.sum(axis=1)
    vectors = np.linalg.eigh(links / np.sqrt(np.outer(sizes, sizes)))[1]
    places = np.argsort(np.argsort(vectors[:, -2] / np.sqrt(sizes)))
    for side in (places < end for end in range(1, len(links))):
        smaller = min(sizes[side].sum(), sizes[~side].sum())
        if links[np.ix_(side, ~side)].sum() < min(_FEW_RECORDS, _SMALL_SHARE * smaller):
            return (side != side[0]).astype(int)
    return sets
