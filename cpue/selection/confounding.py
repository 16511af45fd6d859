"""Terms that no criterion can judge, as the year's effect would absorb theirs."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cpue.expressions.nodes import Name
from cpue.model.terms.records import Records
from cpue.model.terms.term import FixedTerm, SmoothTerm, Term
from cpue.selection.candidates import is_only_of


def can_be_confounded(term: Term, records: Records) -> bool:
    """A main effect or a plain smooth, other than the year's own."""
    plain = not term.is_interaction if isinstance(term, SmoothTerm) else term.order == 1
    return plain and not is_only_of(term, records.logbook.settings.year)


def is_confounded(term: Term, records: Records) -> bool:
    """A factor that splits the years into sets with no level in common, or yearly numbers."""
    years = records.factor(Name(records.logbook.settings.year))[1]
    fixed = isinstance(term, FixedTerm)
    variables = [records.variable(node, None if fixed else "number") for node in term.variables]
    if variables[0].is_factor:
        shared = sparse.coo_array((np.ones(len(years)), (years, records.values[variables[0]])))
        shared = shared.tocsr()[np.unique(years)]
        return bool(csgraph.connected_components(shared @ shared.T)[0] > 1)
    example = np.zeros(years.max() + 1, dtype=np.intp)
    example[years] = np.arange(len(years))
    values = np.column_stack([records.values[variable] for variable in variables])
    spread = np.ptp(values, axis=0)
    return bool(spread.any() and (np.abs(values - values[example[years]]) <= 1e-9 * spread).all())
