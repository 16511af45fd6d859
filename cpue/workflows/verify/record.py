"""Whether the files and stored indices that a run used are still what they were."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpue.comparison.versions import recorded_versions
from cpue.study.earlier_run import matched_files
from cpue.study.folder import holds_study
from cpue.study.schema import Plan
from cpue.study.versions import references_in
from cpue_common.errors import InputError, collect_warnings, findings_of
from cpue_common.findings import Finding
from cpue_common.manifest import Manifest
from cpue_common.paths import file_key
from cpue_common.settings import relative_path
from indices.index_files import ABOUT, VALUES, is_intact
from indices.provenance import DataNotFoundError, Provenance, hashes_by_line_end
from indices.reference import pinned_reference
from indices.store import Store
from indices.store.version import FOLDER_NAME


def check_files(manifest: Manifest) -> Finding:
    present = manifest.present()
    edited = [name for name in present if manifest.was_edited(name)]
    if not manifest.hashes and ABOUT in present and not is_intact(manifest.folder):
        edited = [VALUES]
    if edited:
        return Finding("verify.files.edited", "fail", files=edited)
    if missing := [name for name in manifest.files if name not in present]:
        return Finding("verify.files.missing", "warn", files=missing)
    if not manifest.hashes:
        return Finding("verify.files.no_hashes", "not checked")
    return Finding("verify.files.same", "pass", count=len(present))


@dataclass(frozen=True)
class Inputs:
    """The files that a run read, but for those of a store, each by its place at the time."""

    #: Where the content that it had is now; None if that was found nowhere.
    found: Mapping[Path, Path | None]

    @classmethod
    def locate(cls, manifest: Manifest, places: Sequence[Path]) -> "Inputs":
        found: dict[Path, Path | None] = {}
        for path, digest in manifest.inputs.items():
            if _pinned_at(path):
                continue
            found[path] = path if path.is_file() and digest in hashes_by_line_end(path) else None
            with suppress(DataNotFoundError):
                wanted = Provenance(inputs={path.name: digest})
                found[path] = found[path] or wanted.locate_inputs(places)[path.name]
        return cls(found)

    @property
    def study(self) -> Path | None:
        return next((path for path in self.found if path.suffix.lower() == ".toml"), None)

    @property
    def data(self) -> dict[Path, Path | None]:
        return {path: now for path, now in self.found.items() if path != self.study}


def check_study(inputs: Inputs, plan: Plan | None) -> Finding:
    if (study := inputs.study) is None:
        return Finding("verify.study.none", "note")
    if found := inputs.found[study]:
        return Finding("verify.study.same", "pass", file=_shown(found))
    if not study.is_file():
        return Finding("verify.study.missing", "fail", file=_shown(study))
    if plan is not None and holds_study(study, plan):
        return Finding("verify.study.same_settings", "pass", file=_shown(study))
    return Finding("verify.study.changed", "fail", file=_shown(study))


def check_data(inputs: Inputs, plan: Plan | None) -> list[Finding]:
    lost = [path for path, now in inputs.data.items() if now is None]
    read = set(map(file_key, inputs.found))
    faults = {
        "changed": [path for path in lost if path.is_file()],
        "missing": [path for path in lost if not path.is_file()],
        "added": [
            path for path in (matched_files(plan) if plan else ()) if file_key(path) not in read
        ],
    }
    same = [_shown(now) for now in inputs.data.values() if now]
    found = [
        Finding(f"verify.data.{kind}", "fail", files=list(map(_shown, paths)))
        for kind, paths in faults.items()
        if paths
    ]
    return found or [Finding("verify.data.same", "pass", files=same)] * bool(same)


def versions_used(plan: Plan, manifest: Manifest, results: Any) -> dict[str, str]:
    """NAME@ID by each reference that the run read, and by itself for what it published."""
    used = {one.requested or one.pinned: one.pinned for one in recorded_versions(results)}
    # Release 0.1.0 recorded an adjustment's source only among the manifest's inputs.
    read = {pinned for path in manifest.inputs if (pinned := _pinned_at(path))}
    for reference in references_in(plan):
        alike = {own for own in read if own.partition("@")[0] == reference.partition("@")[0]}
        if reference not in used and alike and plan.study.store:
            now = set()
            with suppress(InputError), collect_warnings():
                now = {Store(plan.study.store).version(reference).pinned}
            used[reference] = min(alike & now or alike - {*used.values()} or alike)
    return used


def check_versions(store: Path | None, used: Mapping[str, str]) -> list[Finding]:
    faults, same = [], []
    for reference, pinned in used.items() if store else ():
        try:
            with collect_warnings() as said:
                then, now = (Store(store or "").version(own) for own in (pinned, reference))
                then.index  # noqa: B018 (checks its files)
        except InputError as error:
            facts = {"reference": reference, "error": str(error)}
            faults.append(Finding("verify.indices.unreadable", "fail", **facts))
            continue
        if now != then:
            facts = {"then": f"{then} ({pinned})", "now": f"{now} ({now.pinned})"}
            faults.append(Finding("verify.indices.moved", "fail", reference=reference, **facts))
        for told in findings_of(said):
            if told.facts["version"] == str(then):
                withdrawn = told.name == "withdrawn"
                faults.append(
                    Finding("verify.indices.told", "fail" if withdrawn else "warn", what=told)
                )
        same.append(f"{then} ({pinned})")
    faults = [fault for place, fault in enumerate(faults) if fault not in faults[:place]]
    passed = Finding("verify.indices.same", "pass", versions=list(dict.fromkeys(same)))
    return faults or [passed] * bool(same)


def _pinned_at(path: Path) -> str:
    """NAME@ID for a file of a stored version, and otherwise nothing."""
    folder = FOLDER_NAME.fullmatch(path.parent.name)
    stored = folder and path.parent.parent.parent.name == "indices"
    return pinned_reference(path.parent.parent.name, folder[2]) if folder and stored else ""


def _shown(path: Path) -> str:
    return relative_path(path.absolute(), Path.cwd())
