"""Keys that are written as a change to their earlier value: `. ~ . + x`, or one filter more."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from cpue.expressions import parse
from cpue.expressions.nodes import Name, Node, walk
from cpue_common.errors import InputError, suggest
from cpue_common.settings import OneOrMore, Settings


class FilterChanges(Settings):
    add: Annotated[tuple[str, ...], OneOrMore] = ()
    drop: Annotated[tuple[str, ...], OneOrMore] = ()


def resolved(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The keys `new` of a section, with each change worked out against its keys `old`."""
    keys = dict(new)
    if isinstance(keys.get("filters"), Mapping):
        filters = old.get("filters", ())
        filters = [filters] if isinstance(filters, str) else filters
        keys["filters"] = _filters(filters, FilterChanges.parse(keys["filters"]))
    for key in ("formula", "presence", "dispersion"):
        text, earlier = keys.get(key), old.get(key)
        if isinstance(text, str) and "." in text and isinstance(old.get("formula"), str):
            from cpue.model.terms.updating import terms_alone, updated_formula

            if not isinstance(earlier, str):
                earlier = terms_alone(keys.get("formula", old["formula"]))
                earlier = earlier if key == "presence" else "~ 1"
            keys[key] = updated_formula(earlier, text)
    return keys


def lost_filters(old: Sequence[str], new: Sequence[str]) -> list[str]:
    """Those of `old` that are on columns of which `new` says nothing."""

    def names(text: str) -> set[Node]:
        return {node for node in walk(parse(text)) if isinstance(node, Name)}

    still = set[Node]().union(*map(names, new))
    return [text for text in old if not names(text) & still] if new else []


def _filters(filters: Sequence[str], changes: FilterChanges) -> list[str]:
    conditions = [parse(text) for text in filters]
    for text in changes.drop:
        if parse(text) not in conditions:
            remedy = suggest(text, filters, "The filters are") if filters else "There are none."
            raise InputError(f"there is no filter '{text}' to drop", remedy=remedy)
    dropped = [parse(text) for text in changes.drop]
    return [*(text for text in filters if parse(text) not in dropped), *changes.add]
