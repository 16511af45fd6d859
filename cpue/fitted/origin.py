"""What a fit was made from, so that it can be changed, split by region and reported."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from cpue.changes import resolved
from cpue.expressions.nodes import Constant, Name
from cpue.model.model import Model
from cpue.model.settings import ModelSettings
from cpue.model.terms.updating import terms_alone, updated_formula
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding

Result = TypeVar("Result")
#: The keys of a study that shape a fit's report, and not the fit.
REPORTED = (
    *("title", "language", "report", "masking"),
    *("index", "diagnostics", "validation", "bootstrap", "split_fleet"),
)
_MOST_FITS = 200


@dataclass(frozen=True, eq=False)
class Origin:
    #: The arguments of `cpue.fit`, by name.
    arguments: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    #: The other sections of the study that made it, such as `index` and `masking`.
    sections: Mapping[str, Any] = field(default_factory=dict)

    def study(self) -> dict[str, Any]:
        """The keys of a study that makes the same fit."""
        keys = {key: value for key, value in self.arguments.items() if value is not None}
        logbook = {key: keys.pop(key) for key in LogbookSettings.model_fields if key in keys}
        model = {key: keys.pop(key) for key in ModelSettings.model_fields if key in keys}
        keys |= {"logbook": logbook | {"file": keys["logbook"]}, "model": model}
        if "presence_logbook" in keys:
            keys["presence_logbook"] = {"file": keys["presence_logbook"]}
        return keys | dict(self.sections)

    def changed(self, changes: Mapping[str, Any], model: Model) -> dict[str, Any]:
        """The arguments with these changes. After a search they are changes to the chosen model."""
        old = dict(self.arguments)
        if old.get("selection") is not None and "selection" not in changes:
            old |= {"selection": None, "formula": str(model.main.problem.formula)}
            if len(model.parts) > 1:
                presence = str(model.parts[0].problem.formula)
                if old.get("presence") is None and isinstance(changes.get("formula"), str):
                    change = terms_alone(changes["formula"])
                    presence = updated_formula(presence, change, strict=False)
                old["presence"] = presence
        return {k: v for k, v in (old | resolved(old, changes)).items() if v is not None}


def recording_warnings(work: Callable[[], Result]) -> tuple[Result, tuple[str, ...]]:
    """They are still shown, even if the work fails."""
    messages: list[str] = []
    try:
        with collect_warnings() as messages:
            return work(), tuple(messages)
    finally:
        for message in messages:
            warn(message)


def for_each_level(logbook: Logbook, by: str, fit: Callable[[str], Result]) -> dict[Any, Result]:
    """`fit` takes the filter that keeps one level."""
    cells = logbook.frame[column := logbook.column(by)]
    levels = pd.factorize(cells, sort=True)[1].tolist()
    if len(levels) > _MOST_FITS:
        cause = f"{by} has {len(levels):,} values, and at most {_MOST_FITS} are fitted apart"
        raise InputError(cause, remedy="Name a column of regions or fleets.")
    if blank := int(cells.isna().sum()):
        warn(Finding("fitted.by.blank", column=by, rows=blank))
    fits = {}
    for level in levels:
        value = level if isinstance(level, bool | int | float) else str(level)
        try:
            with collect_warnings() as messages:
                fits[level] = fit(f"{Name(str(column))} == {Constant(value)}")
        except InputError as error:
            error.cause = f"for {by} {level}: {error.cause}"
            raise
        for message in messages:
            warn(Finding("fitted.by.warning", column=by, level=str(level), message=str(message)))
    return fits
