"""Whether a folder already holds a study's numbers, and writing only its report again."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cpue.comparison.versions import recorded_versions, version_published
from cpue.study.folder import (
    check_folder,
    recorded_study_file,
    study_bytes,
    study_keys,
    study_name,
    without_text,
)
from cpue.study.outcome import task
from cpue.study.schema import Plan, Study, load_study
from cpue.study.versions import read_results
from cpue_common.document import Report, names
from cpue_common.document.draft import DRAFT, captions, read_draft
from cpue_common.document.numbering import Paper, number
from cpue_common.document.page import WORD_FILE, check_names, page_files
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import CpueError, InputError, collect_warnings, findings_of
from cpue_common.files import file_hash, plain
from cpue_common.manifest import MANIFEST, Manifest, manifest_bytes
from cpue_common.output_folder import hash_inputs, write_folder
from cpue_common.paths import file_in, file_key
from cpue_common.progress import announce
from cpue_common.software import software_versions
from cpue_common.tables import expand_paths
from cpue_common.wording import use_language
from indices.store import Store

_ABOUT_A_VERSION = ("store.withdrawn", "store.doubled_number")
#: The keys of `[report]` that touch no table, caption or figure.
_PAPER_KEYS = (
    *("authors", "institutes", "meeting", "date", "text", "formats", "template"),
    "tables_and_figures",
)


@dataclass(frozen=True)
class EarlierRun:
    """A whole and unedited run, whose numbers a new run of the plan would repeat."""

    plan: Plan
    manifest: Manifest
    #: The study as it was then.
    then: Plan

    @classmethod
    def with_numbers_of(cls, plan: Plan, folder: Path) -> "EarlierRun | None":
        with suppress(CpueError, OSError, KeyError, ValueError):
            manifest = Manifest.read(folder)
            file = recorded_study_file(manifest)
            if file is None or file.name != study_name(plan.file, folder):
                return None
            earlier = cls(plan, manifest, load_study(file))
            return earlier if earlier._has_the_numbers() else None
        return None

    @property
    def results(self) -> dict[str, Any]:
        return read_results(self.manifest.folder)[""]

    @property
    def has_report(self) -> bool:
        return "report.html" in self.manifest.files

    @property
    def is_unchanged(self) -> bool:
        """Whether the study's file, its wording and the authors' files are the same too."""
        folder, inputs = self.manifest.folder, self.manifest.inputs
        same = study_keys(self.then, folder) == study_keys(self.plan, folder)
        return same and hash_inputs(inputs) == {p.resolve(): own for p, own in inputs.items()}

    def _has_the_numbers(self) -> bool:
        manifest, plan = self.manifest, self.plan
        data = self._data(manifest)
        return (
            manifest.software == software_versions()
            and not manifest.unfinished
            and _keys_of_numbers(self.then) == _keys_of_numbers(plan)
            and manifest.present() == list(manifest.files)
            and not any(map(manifest.was_edited, manifest.files))
            and {*map(file_key, matched_files(plan))} <= {*map(file_key, data)}
            and all(file_hash(path) == digest for path, digest in data.items())
            and _store_is_as_it_was(plan, manifest.folder)
        )

    def _data(self, manifest: Manifest) -> dict[Path, str]:
        """The inputs but for the study and the authors' files."""
        own = {path for study in _studies(self.then) for path in _paper_files(study)}
        inputs = manifest.inputs.items()
        return {p: digest for p, digest in inputs if p not in own and p.suffix.lower() != ".toml"}

    def rewrite_report(self) -> str | None:
        """The run's headline; None, with nothing written, if the report needs more than is kept."""
        folder, plan = self.manifest.folder, self.plan
        check_folder(plan, folder)
        files = {n: file_in(folder, n).read_bytes() for n in self.manifest.files if n != MANIFEST}
        places = {"": plan} | {
            f"variants/{name}/": Plan(without_text(study), {}, None)
            for name, study in plan.variants.items()
        }
        papers = {
            place: _paper(own.study, files.get(place + DRAFT)) for place, own in places.items()
        }
        if not (main := papers[""]) or not all(papers.values()):
            return None
        with use_language(plan.study.language):
            announce(task("report_alone"))
        inputs: dict[Path, str] = {}
        for place, own in reversed(places.items()):
            here, kept = file_in(folder, place), papers[place]
            assert kept is not None
            for name in (WORD_FILE, names.LIST, MANIFEST):
                files.pop(place + name, None)
            images = {n: files.get(f"{place}figures/{n}.png", b"") for n in kept[0].figures}
            with use_language(own.study.language):
                new = page_files(kept[0], images)
            new[study_name(own.file, here)] = study_bytes(own, here)
            files |= {place + name: content for name, content in new.items()}
            read = [*_paper_files(own.study), *filter(None, [own.file])]
            own_inputs = self._data(Manifest.read(here)) | hash_inputs(read)
            inputs |= own_inputs
            if place:
                inner = {n.removeprefix(place): c for n, c in files.items() if n.startswith(place)}
                files[place + MANIFEST] = manifest_bytes(here, inner, own_inputs)
        with use_language(plan.study.language):
            write_folder(folder, files, inputs)
            if main[0].errors:
                check_names(main[1])
        return main[2]


def _paper(study: Study, draft: bytes | None) -> tuple[Paper, Report, str] | None:
    """The draft with this study's wording, unless it then shows other tables or figures."""
    if draft is None:
        return None
    with use_language(study.language):
        report, shown, notes = read_draft(draft)
        settings = study.report or ReportSettings()
        report = replace(report, title=study.title or report.title, settings=settings)
        paper = number(report)
    return (paper, report, notes["headline"]) if captions(paper) == shown else None


def _studies(plan: Plan) -> list[Study]:
    return [plan.study, *plan.variants.values()]


def _paper_files(study: Study) -> list[Path]:
    return [*filter(None, [study.report.text, study.report.template])] if study.report else []


def _keys_of_numbers(plan: Plan) -> list[Any]:
    """All that the numbers, tables and figures of the study and its variants depend on."""
    found: list[Any] = [list(plan.variants), study_keys(plan, Path()).get("variants")]
    for study in _studies(plan):
        keys = study.to_dict() | {"title": None, "variants": None}
        report = (study.report or ReportSettings()).to_dict()
        keys["report"] = {key: own for key, own in report.items() if key not in _PAPER_KEYS}
        found.append(keys)
    return found


def matched_files(plan: Plan) -> list[Path]:
    """The files that the study's patterns match now."""
    found = []
    for study in (plan.study, *plan.variants.values()):
        for path in study.paths():
            with suppress(InputError):
                found += [] if path.exists() else expand_paths(path)
    return list(dict.fromkeys(found))


def _store_is_as_it_was(plan: Plan, folder: Path) -> bool:
    """Whether a run would read the same versions, move no label, and be told the same of them."""
    results = read_results(folder)
    if results.keys() != {"", *plan.variants}:
        return False  # what a failed variant read is not recorded
    with collect_warnings() as said:
        for name, own in results.items():
            study = plan.variants[name] if name else plan.study
            store = Store(study.store or "")
            for one in recorded_versions(own):
                version = store.version(one.requested or one.pinned)
                if (str(version), version.pinned) != (one.version, one.pinned):
                    return False
            if study.publish and (published := version_published(own)):
                due = {*study.publish.labels} - {*store.protected_labels(published.name)}
                if not due <= {*store.labels(store.version(published.pinned))}:
                    return False
    then = [f for f in results[""]["findings"] if f["kind"].startswith(_ABOUT_A_VERSION)]
    now = plain(findings_of(said))
    return all(
        f["facts"] in [other["facts"] for other in b]
        for a, b in ((then, now), (now, then))
        for f in a
    )
