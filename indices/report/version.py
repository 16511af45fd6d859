"""A version as text."""

import tomlkit

from cpue_common.errors import InputError
from indices.store.store import Store
from indices.store.version import Version


def version_text(version: Version, store: Store) -> str:
    protected = store.protected_labels(version.name)
    labels = [label + " (protected)" * (label in protected) for label in store.labels(version)]
    record, made, index = version.record, version.provenance, version.index
    parent, described = record["parent"], index.description.to_dict()
    if "ages" in described:
        described["ages"] = "-".join(map(str, described["ages"]))
    facts = {
        "id": [version.id],
        "pinned": [version.pinned],
        "withdrawn": [store.withdrawal(version)],
        "provisional": [", ".join(map(str, index.provisional_years))],
        "published": [record["published"]],
        "labels": [", ".join(labels)],
        "message": record["message"].splitlines(),
        "parent": [f"{version.name}@{parent['number']}"] if parent else [],
        **{key: [value] for key, value in described.items() if key != "name"},
        "model": [
            " ".join(str(made.study.get("model", {}).get(k, "")) for k in ("family", "formula"))
        ],
        "steps": list(index.steps),
        "inputs": [f"{name} ({digest[:12]})" for name, digest in made.inputs.items()],
        "made from": made.stored_sources,
        "seed": [] if made.seed is None else [made.seed],
        "software": [", ".join(f"{name} {number}" for name, number in made.software.items())],
        "checklist": [f"[{check['status']}] {check['title']}" for check in made.checklist],
    }
    lines = [
        f"{key if place == 0 else '':<10} {value}"
        for key, values in facts.items()
        for place, value in enumerate(values)
        if str(value).strip()
    ]
    flag = "" if index.converged else "  NOT CONVERGED: do not use these numbers."
    flag += "  WITHDRAWN" * bool(store.withdrawal(version))
    table = index.to_frame().dropna(axis="columns", how="all")
    values = table.to_string(index=False, float_format="{:.5g}".format, na_rep="")
    return "\n".join([f"{version}{flag}", *lines, "", values.replace("<NA>", "    ")])


def study_text(version: Version) -> str:
    if not version.provenance.study:
        raise InputError(
            f"{version} records no study", remedy="It was imported, or made in Python."
        )
    return tomlkit.dumps(version.provenance.study)
