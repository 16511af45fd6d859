"""Terms that no criterion can judge, as the year's effect would absorb theirs."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cpue.expressions.nodes import Name
from cpue.model.terms.records import Records
from cpue.model.terms.term import FixedTerm, Term
from cpue.selection.candidates import is_only_of


def is_confounded(term: Term, records: Records) -> bool:
    """A factor that splits the years into sets with no level in common, or a yearly number."""
    year = records.logbook.settings.year
    if not isinstance(term, FixedTerm) or term.order != 1 or is_only_of(term, year):
        return False
    years, variable = records.factor(Name(year))[1], records.variable(term.variables[0])
    values = records.values[variable]
    if variable.is_factor:
        shared = sparse.coo_array((np.ones(len(years)), (years, values))).tocsr()
        shared = shared[shared.sum(axis=1) > 0]
        return bool(csgraph.connected_components(shared @ shared.T)[0] > 1)
    example = np.zeros(years.max() + 1, dtype=np.intp)
    example[years] = np.arange(len(years))
    return bool((values == values[example[years]]).all() and (values != values[0]).any())
