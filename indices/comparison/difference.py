"""What differs between two versions of an index: values, SEs, settings and inputs."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cpue_common.arguments import checked
from cpue_common.errors import InputError
from indices.comparison.scale import (
    axis_of,
    long_table,
    on_one_axis,
    with_times,
    without_empty_group,
)
from indices.index import Index
from indices.loading import Source
from indices.provenance import Provenance
from indices.sources import StoreFolder, read_index
from indices.store.store import MadeIndex
from indices.tabular.convergence import with_flags

_COLUMNS = "old_value new_value old_scaled new_scaled change old_se_log new_se_log"


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    #: By year: both values and SEs, both over their means in the common years, and the `change`.
    values: pd.DataFrame
    #: `kind` (setting, input, description, step or software), `key`, `old` and `new`.
    changes: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.values

    def __repr__(self) -> str:
        formats = {"change": lambda change: f"{change:+.2%}".replace("-0.00%", "+0.00%")}
        values = self.values.to_string(
            index=False, float_format="{:.4g}".format, formatters=formats, na_rep=""
        )
        lines = [
            f"{kind} {key}: {old or '(none)'} -> {new or '(none)'}"
            for kind, key, old, new in self.changes.to_numpy()
        ]
        return "\n".join([values, "", *(lines or ["No settings or inputs differ."])])

    def _repr_html_(self) -> str:
        return self.values.to_html(index=False, na_rep="") + self.changes.to_html(index=False)


@checked
def diff(old: Source | MadeIndex, new: Source | MadeIndex, store: StoreFolder = None) -> Difference:
    """Compare two indices, each a version in `store`, a run's folder, a file or an `Index`."""
    before, after = read_index(old, store), read_index(new, store)
    return Difference(
        revised_values(before.index, after.index),
        changes(before.index, before.provenance, after.index, after.provenance),
    )


def revised_values(old: Index, new: Index) -> pd.DataFrame:
    both = on_one_axis({"old": old, "new": new})
    long, keys = long_table(both), ["group", "step"]
    sides = [
        rows.set_index(keys)[["value", "se_log"]].add_prefix(f"{side}_")
        for side, rows in long.groupby("index", sort=False)
    ]
    table = pd.concat(sides, axis="columns").reset_index()
    order = {group: place for place, group in enumerate(table["group"].unique())}
    table = table.sort_values(keys, key=lambda c: c.map(order) if c.name == "group" else c)
    common = table["old_value"].notna() & table["new_value"].notna()
    if not common.any():
        remedy = "Check their years and groups. `cpue compare` takes indices that do not overlap."
        raise InputError("the two indices have no year in common", remedy=remedy)
    for side in ("old", "new"):
        values = table[f"{side}_value"]
        mean = values.where(common).groupby(table["group"]).transform("mean")
        table[f"{side}_scaled"] = values / mean.where(mean > 0)
    table["change"] = table["new_scaled"] / table["old_scaled"].where(table["old_scaled"] > 0) - 1
    table = with_times(table[[*keys, *_COLUMNS.split()]], axis_of(both))
    table.columns = table.columns.str.replace("se_log", "relative_se_log")
    return with_flags(without_empty_group(table), [old.converged and new.converged] * len(table))


def changes(old: Index, old_made: Provenance, new: Index, new_made: Provenance) -> pd.DataFrame:
    # One study's steps can differ only in their wording.
    same_study = old_made.study and old_made.has_recipe_of(new_made)
    sides = [
        {
            "setting": made.study_beside(other),
            "input": {name: digest[:12] for name, digest in made.inputs.items()},
            "description": index.description.to_dict() | {"converged": index.converged},
            "step": {} if same_study else dict(enumerate(index.steps, 1)),
            "software": made.software,
        }
        for index, made, other in ((old, old_made, new_made), (new, new_made, old_made))
    ]
    rows = []
    for kind in sides[0]:
        before, after = (dict(flattened(side[kind])) for side in sides)
        if kind in ("setting", "software") and bool(before) != bool(after):
            before, after = ({"record": "kept"} if keys else {} for keys in (before, after))
        rows += [
            (kind, key, before.get(key, ""), after.get(key, ""))
            for key in before | after
            if before.get(key, "[]") != after.get(key, "[]")
            and (kind, key) != ("description", "name")
        ]
    return pd.DataFrame(rows, columns=["kind", "key", "old", "new"])


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, with their values as text."""
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from flattened(item, f"{key}.{name}" if key else str(name))
    else:
        yield (
            key,
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str),
        )
