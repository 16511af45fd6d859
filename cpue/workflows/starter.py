"""A commented first study for a logbook."""

import json
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cpue.expressions.nodes import Name
from cpue.prepare.ledger import Logbook
from cpue.prepare.profile import Roles, describe_column, guess_roles, linked
from cpue.prepare.settings import LogbookSettings
from cpue.uncertainty.clustered import usual_unit
from cpue_common.errors import InputError, listing
from cpue_common.files import write_atomically
from cpue_common.settings import relative_path
from cpue_common.tables import Table, find_column, load_table
from cpue_common.tables.dates import to_dates
from cpue_common.tables.sources import PathLike

_MOST_COLUMNS_SHOWN = 60
_FEW_ZEROS = 0.05
_FEWEST_CLUSTERS = 5
_UNNAMED = "NAME THE CATCH"


def write_starter(data: PathLike | Iterable[PathLike], out: Path, **reading: Any) -> str:
    """Write a first study, and return the logbook's profile and the next step.

    It runs as it stands, unless no column is plainly the catch: then that must be named in it.
    """
    if out.exists():
        raise InputError("the file exists", file=out, remedy="Choose another with --out.")
    reading = {key: value for key, value in reading.items() if value is not None}
    table = load_table(data, **reading)
    roles = guess_roles(table)
    unnamed = roles.catch is None and roles.cpue is None
    others = _one_line(listing(roles.candidates, 30))
    if unnamed:
        choice = [f"No column is plainly the catch. Put one in place of {_UNNAMED}: {others}."]
        roles = replace(roles, catch=_new_name(table, "catch", "catch_of_species"))
    else:
        choice = [f"The catch is taken to be {roles.catch}. It could also be: {others}."] * bool(
            others
        )
    profile = [f"{len(table.frame):,} rows, {table.frame.shape[1]} columns"]
    profile += [
        _one_line(f"  {name}: {describe_column(table, name)}")
        for name in table.frame.columns[:_MOST_COLUMNS_SHOWN]
    ]
    files = [relative_path(path.resolve(), out.parent) for path in table.files]
    family, formula, reason = _model(table, roles, unnamed)
    lines = [
        "# A first study. The roles of the columns are guesses from their names: check each one.",
        *(f"# {line}" for line in profile),
        "",
        "format = 1",
        _key("title", f"Standardised CPUE from {table.files[0].name}"),
        _key("language", "en", 'or "ja"'),
        "",
        "[logbook]",
        _key("file", files[0] if len(files) == 1 else files),
        *(_key(key, value) for key, value in reading.items()),
        *(f"# {_one_line(line)}" for line in choice),
        *[f"rename = {{ {_value(_UNNAMED)} = {_value(roles.catch)} }}"] * unnamed,
        *_logbook(table, roles, family, unnamed),
        "",
        "[model]",
        _key("family", family, reason),
        _key("formula", formula),
        *_further_steps(table, roles),
    ]
    write_atomically(out, ("\n".join(lines) + "\n").encode())
    shown = f'"{out}"' if " " in str(out) else out
    guess = f"Model: {formula}, {family}. Check the guesses in {shown}, then run"
    return "\n".join([*profile, "", *choice, guess, f"  cpue run {shown} --out results"])


def _logbook(table: Table, roles: Roles, family: str, unnamed: bool) -> Iterator[str]:
    if roles.year is None:
        to_dates(table, roles.date)
        yield _key("date", str(roles.date), "adds fishing_year, fishing_quarter, year and month")
        yield _key("first_month", 1, "of the fishing year")
        yield _key("year", "fishing_year")
    else:
        table.numbers(roles.year)
        yield _key("year", str(roles.year))
    if _has_effort(roles):
        yield _key("catch", str(roles.catch))
        yield _key("effort", str(roles.effort))
        yield '# catch_unit = "kg"'
        yield '# effort_unit = "hour"'
        if invalid := int((~(table.numbers(roles.effort) > 0)).sum()):
            yield _key("invalid_effort", "drop", f"zero, negative or blank in {invalid:,} rows")
        if family != "negative-binomial":
            rate = _value(f"{_name(roles.catch)} / {_name(roles.effort)}")
            yield f"derive = {{ {_rate_name(table)} = {rate} }}"
    elif roles.cpue is None:
        yield '# effort = "hours"    # none was found, so the model is of the catch per record'
    codes = [*roles.factors, roles.age, roles.fleet]
    codes = [name for name in codes if name is not None]
    codes = [n for n in codes if table.frame[n].dtype.kind != "O" or table.stray_text(n)]
    yield _key("factors", list(map(str, codes)), "columns of numbers that are categories")
    response = _measured(roles)
    if not unnamed and (negative := int((table.numbers(response) < 0).sum())):
        yield _key("filters", [f"{_name(response)} >= 0"], f"{negative:,} rows are negative")
    else:
        yield _key("filters", [], 'such as "depth < 340"; the report counts what each removes')


def _model(table: Table, roles: Roles, unnamed: bool) -> tuple[str, str, str]:
    """The family, the formula, and the reason for the family."""
    year = "fishing_year" if roles.year is None else _name(roles.year)
    terms = [year if roles.age is None else f"{year} * {_name(roles.age)}"]
    terms += map(_name, roles.factors)
    if roles.year is None and find_column(table.frame.columns, "month") is None:
        dates = to_dates(table, roles.date)
        terms += ["factor(month)"] if linked(dates.dt.year, dates.dt.month) else []
    terms += [] if roles.depth is None else [f"s({_name(roles.depth)})"]
    terms += [] if roles.fleet is None else [f"(1 | {_name(roles.fleet)})"]
    response = _rate_name(table) if _has_effort(roles) else _name(_measured(roles))
    if unnamed:
        return (
            "tweedie",
            f"{response} ~ {' + '.join(terms)}",
            "it suits catches with zeros or without",
        )
    values = table.numbers(_measured(roles))
    if _has_effort(roles):
        values = values[table.numbers(roles.effort) > 0]
    values = values[values >= 0]
    if not (values > 0).any():
        cause, remedy = "no record has a catch", "Check the columns of catch and effort."
        raise table.error(cause, column=_measured(roles), remedy=remedy)
    zeros = (values == 0).mean()
    if not zeros:
        family, reason = "lognormal", 'no catch is zero; or "gamma"'
    elif _has_effort(roles) and not (values % 1).any() and np.median(values[values > 0]) < 50:
        family, reason = "negative-binomial", "the catches look like counts of fish"
        response = _name(roles.catch)
        terms.append(f"offset(log({_name(roles.effort)}))")
    elif zeros < _FEW_ZEROS:
        family, reason = "tweedie", f"{zeros:.1%} of the catches are zero"
    else:
        family, reason = "delta-lognormal", f'{zeros:.0%} of the catches are zero; or "tweedie"'
    return family, f"{response} ~ {' + '.join(terms)}", reason


def _clusters(table: Table, roles: Roles) -> str:
    """The key is only shown where the column would stop the run, or give unsteady errors."""
    unit = usual_unit(Logbook(table, LogbookSettings.parse({})))
    if unit is None:
        return (
            '# clustered_by = ["vessel"]    # no vessel or trip was found: errors may be too narrow'
        )
    cells = table.frame[table.column(unit)]
    if cells.nunique() < _FEWEST_CLUSTERS:
        return "# " + _key("clustered_by", [unit], f"{cells.nunique()} are too few")
    if cells.hasnans and unit not in map(str, [*roles.factors, roles.fleet]):
        return "# " + _key("clustered_by", [unit], "first fill in or filter out its blanks")
    return _key("clustered_by", [unit], "errors that allow its records to be alike")


def _further_steps(table: Table, roles: Roles) -> Iterator[str]:
    if roles.position:
        yield _one_line(f"# For position, add s({', '.join(map(_name, roles.position))}).")
    yield from ("", "[index]", _clusters(table, roles))
    if roles.age is not None:
        yield _key("by", [str(roles.age)])
    if len(roles.species) > 1:
        yield from ("", "# To allow for the target, add s(PC1) + s(PC2) to the formula, and:")
        yield from ("# [targeting]", f"# {_key('species', list(map(str, roles.species)))}")
        yield "# components = 2"
    yield from ("", "# To choose among the formula's sub-models:", "# [selection]")
    yield '# criterion = "bic"'


def _has_effort(roles: Roles) -> bool:
    return roles.catch is not None and roles.effort is not None


def _measured(roles: Roles) -> Hashable:
    return roles.catch if _has_effort(roles) or roles.cpue is None else roles.cpue


def _rate_name(table: Table) -> str:
    return _new_name(table, "cpue", "catch_per_effort")


def _new_name(table: Table, plain: str, other: str) -> str:
    """A name that hides none of the logbook's columns."""
    return plain if find_column(table.frame.columns, plain) is None else other


def _name(column: Hashable) -> str:
    """As a formula spells it. Outside backquotes, full-width signs are read as operators."""
    name = str(column)
    return str(Name(name)) if all(c.isalnum() or c in "_." for c in name) else f"`{name}`"


def _value(value: object) -> str:
    # JSON's strings and lists are TOML's too, and stay on one line.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str, value: object, comment: str = "") -> str:
    line = f"{key} = {_value(value)}"
    return f"{line:<30}  # {comment}" if comment else line


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
