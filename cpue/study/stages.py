"""Running the stages of one study, and of several that differ a little."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from cpue.study.outcome import Outcome
from cpue.study.result import Run
from cpue.study.schema import STAGES, Study
from cpue_common.document.figure_settings import use_figure_settings
from cpue_common.errors import CpueError, InputError, collect_warnings
from cpue_common.findings import Finding
from cpue_common.output_folder import hash_inputs
from cpue_common.parallel import parallel_map
from cpue_common.wording import use_language
from indices.index import Index, with_checks

Name = TypeVar("Name")


def run_stages(
    study: Study,
    file: Path | None = None,
    stages: Collection[str] = STAGES,
    earlier: Mapping[str, Outcome] | None = None,
) -> Run:
    """Run a study's `stages`, without its variants. Warnings are kept in the result, not shown."""
    inputs = hash_inputs([*study.paths(), *([file] if file else [])])
    outcomes = dict(earlier or {})
    chosen = {n: import_module(f"cpue.study.{n}.stage") for n in study.stages() if n in stages}
    for stage in chosen.values():
        if hasattr(stage, "require"):  # an optional extra, best missed before any fitting
            stage.require()
    with (
        use_language(study.language),
        use_figure_settings(study.report),
        collect_warnings() as messages,
    ):
        previous = _previous(study) if stages is STAGES else None
        for name, stage in chosen.items():
            outcomes[name] = _with_marked_index(stage.run(study, outcomes))
            inputs |= hash_inputs(outcomes[name].inputs)
    return Run(study, file, outcomes, inputs, tuple(messages), _previous=previous)


def _previous(study: Study) -> Index | None:
    """Read first, as publishing may move its label."""
    if study.report is None or study.report.previous is None:
        return None
    if study.model is None and study.summed_index is None:
        raise InputError("report.previous needs a study that makes an index", remedy="Remove it.")
    from indices.sources import read_index

    return read_index(study.report.previous, study.store).index


def _with_marked_index(outcome: Outcome) -> Outcome:
    """An index takes the checks that it failed to the store, to exports and to assessments."""
    own = [c for c in outcome.checks if isinstance(c, Finding) and c.name != "masking"]
    return (
        replace(outcome, index=with_checks(outcome.index, own))
        if outcome.index and own
        else outcome
    )


@dataclass(frozen=True)
class Variant:
    """A study to try: whole, or some of its `stages` after outcomes that are given."""

    study: Study
    stages: Collection[str] = tuple(STAGES)
    earlier: Mapping[str, Outcome] | None = None


def run_variants(
    variants: Mapping[Name, Variant], description: str
) -> tuple[dict[Name, Run], dict[Name, str]]:
    """The runs, and the cause of each failure. One that fails stops no other."""
    tried = parallel_map(_try_variant, list(variants.values()), description)
    named = dict(zip(variants, tried, strict=True))
    runs = {name: run for name, run in named.items() if isinstance(run, Run)}
    return runs, {name: cause for name, cause in named.items() if isinstance(cause, str)}


def _try_variant(variant: Variant) -> Run | str:
    try:
        return run_stages(variant.study, None, variant.stages, variant.earlier)
    except CpueError as error:
        return str(error)
