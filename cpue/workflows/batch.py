"""Running many studies: side by side, each at most once, and none stopping another."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cpue.comparison.batch import Batch, Entry, Status
from cpue.comparison.versions import version_published, versions_read
from cpue.report.comparison.batch import batch_report
from cpue.study.earlier_run import EarlierRun
from cpue.study.folder import check_folder, write_run
from cpue.study.outcome import task
from cpue.study.runner import run_plan
from cpue.study.schema import Plan, load_study
from cpue.study.versions import read_results, references_in
from cpue.workflows.page import check_page_folder, write_page
from cpue_common.arguments import checked
from cpue_common.checkpoints import use_checkpoints
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import CpueError, InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.manifest import MANIFEST
from cpue_common.output_folder import EDITED_COPY, files_of_run
from cpue_common.parallel import parallel_map, use_workers
from cpue_common.paths import file_key, is_within, same_file
from cpue_common.tables import expand_paths
from cpue_common.wording import use_language
from indices.index_files import ABOUT
from indices.reference import distinct
from indices.sources import read

_PAGE_FILES = ("tables", "figures", "report.html", "report.docx", "results.json", MANIFEST)


@dataclass(frozen=True)
class _Job:
    name: str
    plan: Plan
    folder: Path
    refit: bool
    report: bool
    references: list[str] = field(default_factory=list)


@checked
def run_batch(
    studies: str | Path | Iterable[str | Path],
    *,
    out: str | Path,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = 1,
    cluster: str | None = None,
    refit: bool = False,
    report: bool = True,
) -> Batch:
    """Run study files, and the studies in folders, each into its own folder under `out`.

    A study whose settings, inputs and software are those of its last run is not fitted again,
    unless `refit` is set. One that reads what another publishes or writes waits for it.
    `report=False` writes the numbers alone, with no page and no figure.
    """
    out = Path(out)
    files = find_studies([studies] if isinstance(studies, str | Path) else list(studies), out)
    check_page_folder(out)
    names = distinct([*_PAGE_FILES, *files.values()])[len(_PAGE_FILES) :]
    entries: dict[str, Entry] = {}
    waiting = []
    for file, name in zip(files, names, strict=True):
        try:
            plan = load_study(file, overrides)
            folder = out.absolute() / name
            waiting.append(_Job(name, plan, folder, refit, report, references_in(plan)))
        except (CpueError, OSError) as error:
            entries[name] = Entry(name, out / name, "failed", str(error))
    languages = {job.plan.study.language for job in waiting}
    everyone = list(waiting)
    with use_workers(jobs, cluster), use_language("ja" if languages == {"ja"} else "en"):
        while waiting:
            ready = [job for job in waiting if not _needed_by(job, waiting)] or waiting
            waiting = [job for job in waiting if job not in ready]
            for job in ready:
                usable = {name for name, entry in entries.items() if entry.converged}
                if failed := listing(n for n in _needed_by(job, everyone) if n not in usable):
                    cause = f"it reads the index of {failed}, which gave no usable one"
                    entries[job.name] = Entry(job.name, job.folder, "failed", cause)
            ready = [job for job in ready if job.name not in entries]
            entries |= {e.name: e for e in parallel_map(_run_one, ready, task("studies"))}
        batch = Batch([entries[name] for name in names], list(_other_versions(everyone, entries)))
        asked = {f for job in everyone if (own := job.plan.study.report) for f in own.formats}
        settings = ReportSettings.parse({"formats": sorted(asked)})
        write_page(
            out, batch_report(batch), batch.results, list(files), drawn=report, settings=settings
        )
    for message in batch.warnings:
        warn(message)
    return batch


def find_studies(sources: list[str | Path], out: Path) -> dict[Path, str]:
    """Each study file, with a name for its folder. The copies in runs' folders are passed over."""
    found: dict[object, tuple[Path, str]] = {}
    for source in map(Path, sources):
        if source.is_dir():
            inside = [path for path in sorted(source.rglob("*.toml")) if _is_own(path, source, out)]
            if not inside and not (source / "study.toml").is_file():
                raise InputError("no study files in the folder", file=source, remedy="Check it.")
            paths = {path: path.relative_to(source) for path in inside or [source / "study.toml"]}
        else:
            # Windows shells leave *.toml for the program to expand.
            matches = expand_paths(source) if "*" in str(source) else [source]
            paths = {path: Path(path.name) for path in matches}
        for path, short in paths.items():
            parts = short.parent.parts if path.stem == "study" else short.with_suffix("").parts
            name = "-".join(parts) or path.resolve().parent.name
            found.setdefault(file_key(path), (path.resolve(), name))
    return dict(found.values())


def _is_own(path: Path, source: Path, out: Path) -> bool:
    parts = path.relative_to(source).parts
    hidden = any(part.startswith(".") or part == "site-packages" for part in parts)
    below_out = is_within(path.resolve().parent.parent, out) and not same_file(out, source)
    written = path.name in files_of_run(path.parent) or EDITED_COPY.search(path.stem)
    return not (hidden or below_out or written or path.name in ("pyproject.toml", "pixi.toml"))


def _needed_by(job: _Job, others: list[_Job]) -> list[str]:
    """The studies whose published index or folder this one reads."""
    study = job.plan.study
    stored = {reference.partition("@")[0] for reference in job.references}
    return [
        other.name
        for other in others
        if other is not job
        and (
            any(is_within(path, other.folder) for path in study.paths())
            or (
                (publish := other.plan.study.publish) is not None
                and publish.name in stored
                and study.store is not None
                and same_file(other.plan.study.store or Path(), study.store)
            )
        )
    ]


def _run_one(job: _Job) -> Entry:
    try:
        earlier = None if job.refit else EarlierRun.with_numbers_of(job.plan, job.folder)
        if earlier and earlier.is_unchanged and (earlier.has_report or not job.report):
            return _entry(job, "unchanged")
        if earlier and job.report and earlier.rewrite_report() is not None:
            return _entry(job, "unchanged")
        check_folder(job.plan, job.folder)
        with use_checkpoints(job.folder):
            write_run(run_plan(job.plan), job.folder, report=job.report)
        return _entry(job, "fitted")
    except (CpueError, OSError) as error:
        return Entry(job.name, job.folder, "failed", str(error))
    except Exception as error:  # not even a fault of ours may cost a team its other studies
        return Entry(job.name, job.folder, "failed", f"{type(error).__name__}: {error}")


def _entry(job: _Job, status: Status) -> Entry:
    index = read(job.folder) if (job.folder / ABOUT).is_file() else None
    return Entry(job.name, job.folder, status, results=read_results(job.folder)[""], index=index)


def _other_versions(jobs: list[_Job], entries: Mapping[str, Entry]) -> Iterator[Finding]:
    """Where a study read another version of an index than the batch itself gives."""
    for job in jobs:
        for publisher in _needed_by(job, jobs):
            published = version_published(entries[publisher].results)
            for used in versions_read(entries[job.name].results):
                if published and used.name == published.name and used.pinned != published.pinned:
                    yield Finding(
                        "study.other_version",
                        study=job.name,
                        reference=used.requested,
                        used=used.version,
                        publisher=publisher,
                        published=published.version,
                    )
