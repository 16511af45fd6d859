"""Pseudonyms for vessels, and blanks for what rests on too few of them."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.diagnostics.settings import MaskingSettings
from cpue.expressions import columns
from cpue.expressions.nodes import Name
from cpue.expressions.values import is_text, level_name
from cpue.model.settings import ModelSettings
from cpue.model.terms.formula import parse_formula
from cpue.model.terms.term import FixedTerm, variable_name
from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.report.masking.settings import mentions
from cpue_common.errors import InputError, findings_of
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column, fold_name


class Mask:
    """Pseudonyms are keyed by the logbook's own numbers, so a list of vessels cannot undo them."""

    def __init__(self, logbook: Logbook, settings: MaskingSettings, vessel: str | None) -> None:
        stated, likely = settings.vessel or vessel, columns_for("vessel", logbook)
        if stated is None and not likely:
            remedy = "Name it in masking.vessel."
            raise logbook.error("[masking] finds no column of vessels", remedy=remedy)
        self.least_vessels = settings.least_vessels
        self.vessel = likely[0] if stated is None else logbook.column(stated)
        own = {self.vessel, *likely, *map(logbook.column, settings.also)}
        # A column behind a derived vessel column names the vessel as well.
        own |= {c for c in logbook.sources.get(self.vessel, ()) if self._same(logbook, c)}
        derived = (c for c, sources in logbook.sources.items() if sources & own)
        own |= {c for c in derived if self._spells_out(logbook, c)}
        self.columns = [column for column in logbook.frame if column in own]
        numbers = logbook.frame.select_dtypes("number").head(10_000).to_numpy(float, na_value=0)
        self._key = hashlib.sha256(np.round(numbers, 6).tobytes()).digest()
        self._names: dict[Hashable, dict[str, str]] = {column: {} for column in self.columns}
        self._taken: set[str] = set()

    def _same(self, logbook: Logbook, column: Hashable) -> bool:
        pairs = logbook.frame[[self.vessel, column]].drop_duplicates()
        return bool(pairs[column].is_unique and pairs[self.vessel].is_unique)

    def _spells_out(self, logbook: Logbook, column: Hashable) -> bool:
        """Whether a derived column tells vessels apart, or has their names among its values."""
        cells = logbook.frame[column]
        if not (is_text(cells) or find_column(logbook.settings.factors, column) is not None):
            return False
        pairs = logbook.frame[[self.vessel, column]].drop_duplicates().dropna()
        named = any(level_name(a) in level_name(b) for a, b in pairs.itertuples(index=False))
        return named or bool(pairs[column].is_unique)

    def pseudonym(self, column: Hashable, level: object) -> str:
        names, name = self._names[column], fold_name(level_name(level))
        if name not in names:
            digest = hashlib.blake2b(f"{column}:{name}".encode(), key=self._key).hexdigest().upper()
            options = (f"V-{digest[:length]}" for length in range(4, len(digest)))
            names[name] = next(option for option in options if option not in self._taken)
            self._taken.add(names[name])
        return names[name]

    def logbook(self, logbook: Logbook) -> Logbook:
        replaced = {}
        for column in (column for column in self.columns if column in logbook.frame):
            codes, levels = pd.factorize(logbook.frame[column], sort=True)
            names = np.array([*(self.pseudonym(column, level) for level in levels), None])
            replaced[column] = pd.Series(names[codes], index=logbook.frame.index)
        filters = [text for text in logbook.settings.filters if mentions(text, self.columns)]
        step = str(Finding("masking.filter", "note"))
        entries = tuple(
            entry._replace(step=step) if any(text in str(entry.step) for text in filters) else entry
            for entry in logbook.entries
        )
        return replace(logbook.with_columns(replaced), entries=entries)

    def levels(self, keys: Mapping[str, Any], *, undo: bool = False) -> dict[str, Any]:
        """The `at`, `levels` and `weights` of an index with pseudonyms, or with names again."""

        def changed(column: Hashable, value: Any) -> Any:
            real = {alias: name for name, alias in self._names[column].items()} if undo else {}

            def one(level: object) -> object:
                return real.get(str(level), level) if undo else self.pseudonym(column, level)

            if isinstance(value, Mapping):
                return {one(level): weight for level, weight in value.items()}
            if isinstance(value, list | tuple):
                return type(value)(map(one, value))
            return one(value)

        return {
            key: {
                name: value
                if (column := find_column(self.columns, name)) is None
                or (key == "weights" and isinstance(value, str))
                else changed(column, value)
                for name, value in keys[key].items()
            }
            for key in ("at", "levels", "weights")
        }

    def message(self, message: str) -> Finding | str:
        """A warning from before the pseudonyms were in place, withheld if it may name a vessel."""
        # A finding's facts go into the results, with any names that its words cut short.
        text = " ".join([message, *_texts(findings_of([message]))])
        names = (name for own in self._names.values() for name in own if not name.isdecimal())
        if mentions(text, self.columns) or any(name in fold_name(text) for name in names):
            return Finding("masking.withheld")
        return message

    def check_formulas(self, logbook: Logbook, settings: ModelSettings) -> None:
        """Refuse a formula whose meaning the pseudonyms would change."""
        for text in filter(None, (settings.formula, settings.presence, settings.dispersion)):
            for term in parse_formula(text if "~" in text else f"~ {text}").terms:
                for node in term.variables:
                    column = find_column(self.columns, variable_name(node))
                    if column is None:
                        wrong = mentions(str(node), self.columns) and bool(
                            set(columns(node, logbook.frame)) & set(self.columns)
                        )
                    else:
                        stated = find_column(logbook.settings.factors, column) is not None
                        number = logbook.frame[column].dtype.kind in "iuf" and not stated
                        wrong = number and isinstance(node, Name) and isinstance(term, FixedTerm)
                    if wrong:
                        raise InputError(
                            f"with [masking], the formula cannot compute with {node}",
                            remedy="List the column in logbook.factors, or move the expression to "
                            "logbook.derive.",
                        )


def _texts(facts: object) -> Iterator[str]:
    if isinstance(facts, Finding | Mapping):
        facts = list((facts.facts if isinstance(facts, Finding) else facts).values())
    if isinstance(facts, list | tuple):
        yield from (text for item in facts for text in _texts(item))
    elif isinstance(facts, str):
        yield facts
