"""The checks of a model's records, each given the columns that the formula uses in its way."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Binary, Call, Name, Node, children, walk
from cpue.model.effort import divisor_columns
from cpue.model.offset_check import check_offsets
from cpue.model.problem import Problem
from cpue.model.terms.formula import Formula
from cpue.model.terms.term import FixedTerm, RandomTerm, inside_factor
from cpue.prepare.checks.blank_catches import check_blank_catches
from cpue.prepare.checks.duplicates import check_duplicates
from cpue.prepare.checks.missing_codes import check_missing_codes
from cpue.prepare.checks.spellings import check_identifiers, check_measurements
from cpue.prepare.checks.years import check_years
from cpue.prepare.derive import expression_of
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import ClassSettings
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column

_OF_CODES = ("paste", "paste0", "interaction", "as.character", "substr", "startsWith", "endsWith")
#: With these the user has said what becomes of a column's odd values.
_MENDING = ("pmin", "pmax", "is.na")


def check_records(
    tables: list[tuple[Logbook, list[Formula], list[Node]]], problems: "list[Problem]"
) -> list[Finding]:
    """A line for each check, over each table with its formulas and its weights."""
    lines: dict[str, list[Finding]] = {}
    for place, (logbook, formulas, weights) in enumerate(tables):
        # Where presence has a table of its own, the other one needs no zeros.
        for line in _check_table(logbook, formulas, weights, zeros=place == len(tables) - 1):
            lines.setdefault(line.name, []).append(line)
    offsets = check_offsets(problems)
    return [*map(_together, lines.values()), *([offsets] if offsets else [])]


def _together(lines: list[Finding]) -> Finding:
    found = [line for line in lines if line.severity == "warn"]
    if found:
        cases = [case for line in found for case in line.facts["cases"]]
        return Finding(found[0].kind, "warn", cases=cases)
    return next((line for line in lines if line.severity == "pass"), lines[0])


def _check_table(
    fitted: Logbook, formulas: list[Formula], weights: list[Node], *, zeros: bool
) -> Iterator[Finding]:
    logbook, settings = fitted.as_logged, fitted.settings
    uses = _Uses(fitted)
    catches = uses.numbers([f.response for f in formulas if f.response])
    effort = [c for f in formulas for c in divisor_columns(f.response, fitted)]
    effort = uses.numbers([*map(_name, effort), *(o for f in formulas for o in f.offsets)])
    effort += uses.numbers(map(_name, filter(None, [settings.effort])))
    catches = [column for column in catches if column not in effort]
    terms = [term for formula in formulas for term in formula.terms]
    fixed = [v for term in terms if not isinstance(term, RandomTerm) for v in term.variables]
    covariates = uses.numbers(fixed)
    named: list[Hashable] = [*filter(None, [settings.catch])]
    named += fitted.targeting.species if fitted.targeting else []
    others = uses.numbers([*weights, *map(_name, named)])
    numbers = [*dict.fromkeys([*catches, *effort, *covariates, *others])]
    explanatory = uses.sources(v for term in terms for v in term.variables)

    yield check_missing_codes(logbook, numbers)
    if zeros:
        yield check_blank_catches(logbook, catches)
    # Targeting scores follow from the catches.
    scores = [*fitted.targeting.scores, "cluster"] if fitted.targeting else []
    circumstances = [c for c in [*explanatory, *effort] if c not in (*catches, *scores)]
    year = logbook.column(settings.year)
    levels = _distinct(logbook.frame[year])
    yield check_duplicates(logbook, levels, catches[0] if catches else None, circumstances)
    codes = [column for column in explanatory if column not in (*numbers, year)]
    yield check_identifiers(logbook, codes, uses.masked)
    dated = [settings.date] if isinstance(settings.date, str) else []
    dates = [find_column(logbook.frame.columns, name) for name in dated]
    dates += [c for c in uses.sources([_name(year)]) + explanatory if _kind(logbook, c) == "M"]
    yield check_years(logbook, levels, [*filter(None, dict.fromkeys(dates))])
    bare = [v for term in terms if isinstance(term, FixedTerm) for v in term.variables]
    texts = [
        column
        for column in uses.sources(node for node in bare if isinstance(node, Name))
        if _kind(logbook, column) == "O"
        and logbook.frame[column].dtype != "category"
        and column not in (*uses.stated, *uses.masked)
        and any(find_column([column], getattr(node, "name", "")) for node in bare)
    ]
    yield check_measurements(logbook, texts, [*effort, *covariates])


def _distinct(cells: pd.Series) -> pd.Series:
    """Years come in runs, and only the first of each run need be looked up."""
    values = cells.array.codes if cells.dtype == "category" else cells.to_numpy()
    if values.dtype.kind in "iuf":
        cells = cells.iloc[np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]]
    return pd.Series(cells.unique()).dropna()


def _name(column: Hashable) -> Name:
    return Name(str(column))


def _kind(logbook: Logbook, column: Hashable) -> str:
    return logbook.frame[column].dtype.kind


class _Uses:
    """From the expressions of a formula back to the columns as they were written."""

    def __init__(self, fitted: Logbook) -> None:
        self.logbook, settings = fitted.as_logged, fitted.settings
        frame = self.logbook.frame
        self.stated = [
            find_column(frame.columns, name) for name in (settings.year, *settings.factors)
        ]
        # Only a mask turns a column of numbers that was not derived into words.
        self.masked = [
            name
            for name, dtype in fitted.frame.dtypes.items()
            if dtype.kind == "O"
            and name in frame
            and (name in self.logbook.table.written or _kind(self.logbook, name) != "O")
        ]

    def sources(self, nodes: Iterable[Node]) -> list[Hashable]:
        own = [c for node in nodes for c in self._columns(node)]
        found = (c for c in self.logbook.origins(own) if c in self.logbook.frame)
        return [c for c in found if c not in self.logbook.sources or c in self.logbook.sources[c]]

    def numbers(self, nodes: Iterable[Node]) -> list[Hashable]:
        """The columns that are used as amounts, and not as codes."""
        return list(dict.fromkeys(column for node in nodes for column in self._numbers(node)))

    def _columns(self, node: Node) -> list[Hashable]:
        names = (part.name for part in walk(node) if isinstance(part, Name))
        found = (find_column(self.logbook.frame.columns, name) for name in names)
        return [column for column in found if column is not None]

    def _numbers(self, node: Node) -> Iterator[Hashable]:
        match node:
            case Name():
                for column in self._columns(node):
                    yield from self._behind(column)
            case Call("ifelse", (condition, *branches)):
                tested = self.sources([condition])
                yield from (column for column in self.numbers(branches) if column not in tested)
            case Call(function) if function in (*_OF_CODES, *_MENDING):
                return
            case Call() if isinstance(inside_factor(node), Name):
                return
            case Binary("==" | "!=" | "%in%"):
                return
            case _:
                for part in children(node):
                    yield from self._numbers(part)

    def _behind(self, column: Hashable) -> Iterator[Hashable]:
        recipe = self.logbook.recipes.get(column)
        if isinstance(recipe, ClassSettings) and column not in self.logbook.sources[column]:
            yield from self._numbers(Name(recipe.column)) if recipe.breaks else ()
        elif (behind := expression_of(self.logbook, column)) and (found := self.numbers([behind])):
            yield from found
        elif _kind(self.logbook, column) in "iuf" and column not in (*self.stated, *self.masked):
            yield column
