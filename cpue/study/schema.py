"""A whole study: the sections of every stage, and the order in which the stages run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from cpue.changes import resolved
from cpue.prepare.settings import HeldTable
from cpue.spatial.settings import as_columns
from cpue.study.general import GeneralSettings
from cpue.study.sections.age_structured import AgeStructuredSections
from cpue.study.sections.index_resampling import IndexResamplingSections
from cpue.study.sections.index_retrospective import IndexRetrospectiveSections
from cpue.study.sections.index_rule import IndexRuleSections
from cpue.study.sections.operating_model import OperatingModelSections
from cpue.study.sections.production import ProductionSections
from cpue.study.sections.publish import PublishSections
from cpue.study.sections.standardise import StandardiseSections
from cpue_common.errors import InputError
from cpue_common.study_file import apply_overrides, read_toml
from indices.reference import WINDOWS_DEVICE

#: Each stage is a package here, whose `stage.run(study, earlier)` returns an `Outcome`.
STAGES: dict[str, type[GeneralSettings]] = {
    "standardise": StandardiseSections,
    "publish": PublishSections,
    "index_retrospective": IndexRetrospectiveSections,
    "age_structured": AgeStructuredSections,
    "production": ProductionSections,
    "index_resampling": IndexResamplingSections,
    "index_rule": IndexRuleSections,
    "operating_model": OperatingModelSections,
}
ASSESSMENTS = ("age_structured", "production")
#: The stages that advise a catch.
ADVISING = (*ASSESSMENTS, "index_rule")
#: TOML has no null, so `false` takes back one of these sections, in a variant or with `--set`.
_REMOVABLE = (
    *("targeting", "presence_logbook", "selection", "validation", "bootstrap", "adjustments"),
    *("publish", "index_retrospective", "index_resampling", "production", "mse", "variants"),
    *("spatial", "vpa", "recruitment", "reference_points", "projection", "index_rule"),
    "split_fleet",
)
_CHECKS = ("split_fleet", "validation", "diagnostics", "index_retrospective")


class Study(
    OperatingModelSections,
    IndexRuleSections,
    IndexResamplingSections,
    ProductionSections,
    AgeStructuredSections,
    IndexRetrospectiveSections,
    PublishSections,
    StandardiseSections,
):
    @model_validator(mode="before")
    @classmethod
    def _without_removed_sections(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        return {k: v for k, v in data.items() if v is not False or k not in _REMOVABLE}

    def stages(self) -> list[str]:
        """The stages for which the study has a section."""
        return [
            name
            for name, sections in STAGES.items()
            if any(getattr(self, key) for key in sections.__annotations__)
        ]

    def for_index_only(self, *, checks: bool = True) -> Self:
        """Without assessments, variants or publishing; and without `checks`, only what the numbers
        depend on.
        """
        unwanted = {"publish", "variants", *(() if checks else _CHECKS)}
        for name in (*ADVISING, "index_resampling", "operating_model"):
            unwanted |= STAGES[name].__annotations__.keys()
        fields = type(self).model_fields
        blank = {k: fields[k].get_default(call_default_factory=True) for k in unwanted & {*fields}}
        return self.model_copy(update=blank)


@dataclass(frozen=True)
class Plan:
    """A validated study with its variants, and the file that it came from."""

    study: Study
    variants: Mapping[str, Study]
    file: Path | None

    def without_publishing(self, index_only: bool = False) -> "Plan":
        """The plan as a comparison runs it, leaving the store as it is."""

        def quiet(study: Study) -> Study:
            # What [publish] says of the index still holds.
            described = study.publish and study.publish.model_copy(update={"enabled": False})
            lean = study.for_index_only() if index_only else study
            return lean.model_copy(update={"publish": described})

        variants = {name: quiet(variant) for name, variant in self.variants.items()}
        return Plan(quiet(self.study), variants, self.file)


def load_study(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Plan:
    """Read and validate a study and all its variants, so that no typo waits for a fit to end."""
    if isinstance(source, Mapping):
        file, data = None, _held(source)
    else:
        file = Path(source) / "study.toml" if Path(source).is_dir() else Path(source)
        data = read_toml(file)
    return parse_study(_overridden(data, overrides or {}), file)


def _overridden(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in overrides):
        raise InputError("overrides need dotted keys", remedy="Write {'model.family': 'gamma'}.")
    merged = apply_overrides(data, _held(overrides))
    for name in ("logbook", "presence_logbook", "model"):
        old, new = data.get(name), merged.get(name)
        if isinstance(old, Mapping) and isinstance(new, dict):
            new |= resolved(
                old, {key: value for key, value in new.items() if value != old.get(key)}
            )
    return merged


def _held(value: Any, key: str = "") -> Any:
    """With a logbook's DataFrame wrapped, so that it is neither copied nor taken for a list."""
    if isinstance(value, pd.DataFrame):
        if re.search(r"\.spatial\.(vertices|triangles)$", key):
            return as_columns(value)
        if not re.search(r"^\.(presence_)?logbook\.file$", key):
            remedy = "Only logbook.file and presence_logbook.file can. Save it, and name the file."
            raise InputError(f"'{key[1:]}' cannot be a DataFrame", remedy=remedy)
        return HeldTable(value)
    if isinstance(value, Mapping):
        return {name: _held(item, f"{key}.{name}") for name, item in value.items()}
    return [_held(item, f"{key}.item") for item in value] if isinstance(value, list) else value


def _parse(data: Mapping[str, Any], file: Path | None) -> Study:
    keys, tables = dict(data), {}
    for name in ("logbook", "presence_logbook"):
        if isinstance(own := keys.get(name), Mapping) and isinstance(own.get("file"), HeldTable):
            keys[name] = dict(own)
            tables[name] = keys[name].pop("file")
    study = Study.parse(keys, file=file)
    for name, table in tables.items():
        getattr(study, name)._table = table
    return study


def parse_study(data: Mapping[str, Any], file: Path | None) -> Plan:
    study = _parse(data, file)
    if not study.stages():
        remedy = "Add [logbook] and [model], or an assessment. `cpue example` writes a study."
        raise InputError("the study has nothing to run", file=file, remedy=remedy)
    _check_variant_names(list(study.variants), file)
    variants = {}
    for name, changes in study.variants.items():
        try:
            # A variant is published only under a [publish] of its own.
            inherited = {key: value for key, value in data.items() if key != "publish"}
            changed: dict[str, Any] = _overridden(inherited, changes) | {"variants": {}}
            variants[name] = _parse(changed, file)
        except InputError as error:
            cause = f"variant '{name}': {error.cause}"
            raise InputError(cause, file=file, remedy=error.remedy) from None
    return Plan(study, variants, file)


def _check_variant_names(names: list[str], file: Path | None) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        plain = name[:1].isalnum() and all(c.isalnum() or c in "-_. " for c in name)
        plain = plain and not WINDOWS_DEVICE.fullmatch(name)
        if not plain or name[-1] in ". " or folded.count(name.casefold()) > 1:
            remedy = (
                "It names a folder: use letters, digits, - and _, differ by more than case, and "
                "avoid the names that Windows keeps, such as aux and con."
            )
            raise InputError(f"a variant cannot be named '{name}'", file=file, remedy=remedy)
