"""Describes what the installed release offers, in a form that a later one can be held to.

`python tests/support/release.py FOLDER`, run with a release installed, freezes that release. FOLDER
holds its `studies/`. A frozen folder is never written again.
"""

import dataclasses
import inspect
import json
import os
import shlex
import shutil
import sys
import warnings
from pathlib import Path

import pandas as pd
import typer

import assess
import cpue
import indices
from cpue.cli.main import app, main
from cpue.comparison.side_by_side import SideBySide

#: The files of a run whose every number is frozen, besides those of results.json.
SERIES = ("index.csv", "timeseries.csv")
#: Run in the gillnet example's folder, each writing the folder that it is filed under.
COMMANDS = {
    "fit": "fit logbook.csv --family tweedie --set logbook.date=date "
    "--formula 'catch_kg / nets ~ year + area + s(depth) + (1|port)' --out fit",
    "compare": "compare fit truth.csv --out compare",
    "simulate": "simulate --replicates 3 --out simulate",
    "batch": "run fit/study.toml small.toml --out batch",
    "update": "update small@1 small.toml --set model.family=delta-gamma --peels 2 --out update",
}
SMALL = """store = "store"
[logbook]
file = "logbook.csv"
date = "date"
[model]
family = "tweedie"
formula = "catch_kg / nets ~ year + area"
[publish]
name = "small"
"""


def command(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        assert not stop.code, f"cpue {arguments} exited with {stop.code}"


def signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """Each public attribute, with its signature if it is a method."""
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {}
    for name in sorted({*fields, *dir(kind)} - {*dir(Exception), *dir(ValueError)}):
        value = getattr(kind, name, None)
        if not name.startswith("_"):
            found[name] = signature(value) if inspect.isroutine(value) and callable(value) else None
    return found


def python_names():
    """The exported names, and the members of the results that their functions and methods give."""
    names = {}

    def add_result(label, function):
        kind = inspect.signature(function).return_annotation
        kind = inspect.unwrap(function).__globals__.get(kind) if isinstance(kind, str) else kind
        kind = SideBySide if label == "cpue.compare" else kind  # it takes fits too
        ours = inspect.isclass(kind) and kind.__module__.startswith(("cpue", "indices", "assess"))
        if ours and kind not in (cpue.Fit, indices.Index):
            names[f"{label}()"] = {"members": members(kind)}

    for package in (cpue, indices, assess):
        for name in package.__all__:
            value, label = getattr(package, name), f"{package.__name__}.{name}"
            if not inspect.isclass(value):
                names[label] = {"signature": signature(value)}
                add_result(label, value)
                continue
            names[label] = {"members": members(value)}
            if inspect.isfunction(value.__init__):
                names[label]["signature"] = signature(value)
            for method in members(value):
                if inspect.isfunction(getattr(value, method, None)):
                    add_result(f"{label}.{method}", getattr(value, method))
    return names


def commands(group=None, path="cpue"):
    group = group or typer.main.get_command(app)
    found = {
        path: {
            "arguments": [p.name for p in group.params if p.param_type_name == "argument"],
            "required": [p.opts[0] for p in group.params if p.required],
            "flags": {
                flag: repr(p.default)
                for p in group.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
    }
    for name, inner in getattr(group, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def study_keys():
    """Every dotted key, with its default, its choices and whether it is required."""
    from cpue.study.schema import Study

    with warnings.catch_warnings(action="ignore"):
        schema = Study.model_json_schema()
    keys = {}

    def visit(node, key):
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], key)
        for option in node.get("anyOf", ()):
            visit(option, key)
        for inner in ("items", "additionalProperties"):
            if isinstance(node.get(inner), dict):
                visit(node[inner], key)
        if key:
            keys[key]["choices"] += node.get("enum", [])
        for name, field in node.get("properties", {}).items():
            dotted, required = f"{key}.{name}".lstrip("."), name in node.get("required", ())
            keys[dotted] = {"default": field.get("default"), "required": required, "choices": []}
            visit(field, dotted)

    visit(schema, "")
    return keys


def leaves(value, key=""):
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, f"{key}/{name}")
    else:
        yield key, value


def outputs(folder):
    """A folder's files with their columns, its checks, and its numbers."""
    files, numbers, checks = {}, {}, []
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        files[name] = None
        if path.suffix == ".csv":
            table = pd.read_csv(path, encoding="utf-8-sig")
            files[name] = list(table)
            if path.name.endswith(SERIES) and "tables" not in path.parts:
                # A note is text, though a column of none reads as numbers.
                table = table.assign(note=float("nan")) if "note" in table else table
                numbers |= {
                    f"{name}:{c}": list(v) for c, v in table.select_dtypes("number").items()
                }
        elif path.name == "results.json":
            results = json.loads(path.read_bytes())
            checks += [f"{name}:{check['name']}" for check in results.get("checklist", ())]
            for key in ("checklist", "warnings", "software"):
                results.pop(key, None)
            # Text is left out: wording may change.
            numbers |= {
                f"{name}:{key}": None if isinstance(value, str) else value
                for key, value in leaves(results)
            }
    return {"files": files, "checks": checks, "numbers": numbers}


def run_example(study, scratch):
    """Run a frozen study, named EXAMPLE-FILE.toml, on that example's data."""
    example, name = study.name.split("-", 1)
    command("example", example, scratch)
    shutil.copy(study, scratch / name)
    command("run", scratch / name, "--out", scratch / "run")
    return outputs(scratch / "run")


def run_commands(scratch):
    """Call it from within `scratch`."""
    command("example", "gillnet", scratch)
    (scratch / "small.toml").write_text(SMALL)
    for line in COMMANDS.values():
        command(*shlex.split(line))
    return {name: outputs(scratch / name) for name in COMMANDS}


def freeze(folder):
    import tempfile

    def write(name, value):
        lines = [
            f"{json.dumps(part)}: {{\n"
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            + "\n}"
            if isinstance(entries, dict)
            else f"{json.dumps(part)}: {json.dumps(entries)}"
            for part, entries in value.items()
        ]
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("x") as stream:
            stream.write("{\n" + ",\n".join(lines) + "\n}\n")

    write("surface.json", {"python": python_names(), "commands": commands(), "keys": study_keys()})
    for study in sorted((folder / "studies").glob("*.toml")):
        with tempfile.TemporaryDirectory() as scratch:
            write(f"outputs/{study.stem}.json", run_example(study, Path(scratch)))
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name, found in run_commands(Path(scratch)).items():
            write(f"outputs/{name}.json", found)


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).resolve())
