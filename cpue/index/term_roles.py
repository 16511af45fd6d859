"""A random term's role in the index: density, which is part of it, or catchability, which is not.

Fixed and smooth terms are always predicted. Their covariates' roles are in `roles`.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Literal

from cpue.model.model import Model
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.variables import Variable

TermRole = Literal["density", "catchability"]
#: By the key of each random term, so that they serve the model's refits and sub-models too.
TermRoles = Mapping[Hashable, TermRole]


def random_codings(model: Model) -> list[RandomCoding]:
    return [c for part in model.predictors for c in part.columns if isinstance(c, RandomCoding)]


def term_roles(model: Model, is_spanned: Callable[[Variable], bool]) -> TermRoles:
    """A term is density if the index groups or averages over each of the factors that group it."""
    return {
        coding.term.key: "density"
        if all(is_spanned(variable) for variable in coding.variables[: coding.term.grouping])
        else "catchability"
        for coding in random_codings(model)
    }


def is_predicted(coding: Coding, roles: TermRoles) -> bool:
    """Whether the term adds to the index's cells. One of catchability stays at zero."""
    return roles.get(coding.term.key) != "catchability"
