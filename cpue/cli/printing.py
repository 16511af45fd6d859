"""What commands print: results on standard output, all else on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import typer

from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.wording import Language, use_language

BAD_INPUT, NOT_CONVERGED, MEMBER_FAILED = 2, 3, 4


def show_warning(message: Warning | str, *_place: Any, **_more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def no_effect(flag: str, case: str) -> None:
    warn(Finding("study.no_effect", flag=flag, case=case))


def warn_of_unused_store(store: Path | None, sources: Iterable[str]) -> None:
    from indices.reference import split_reference, with_latest

    if store and not any(split_reference(with_latest(source, store)) for source in sources):
        no_effect("--store", "reference")


def finish(
    headline: str, results: Mapping[str, Any], language: Language, out: Path, no_report: bool
) -> None:
    """Print a run's results and checklist, ending with the report's path."""
    from cpue.comparison.versions import versions_read
    from cpue.report.publication import version_facts

    if not results["converged"]:
        print("NOT CONVERGED: do not use these numbers.\n")
    print(headline, end="\n\n")
    with use_language(language):
        for facts in version_facts(versions_read(results)):
            print(*(f"{label}: {value}\n" for label, value in facts.values.items()))
    for check in results["checklist"]:
        print("[{status}] {title}: {reason} {remedy}".format_map(check).rstrip())
    print(f"\n{out if no_report else out / 'report.html'}")
    failed = show_failed_variants(results)
    if not results["converged"]:
        print("error: the fit did not converge; its outputs are marked.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)
    if failed:
        raise typer.Exit(MEMBER_FAILED)


def show_failed_variants(results: Mapping[str, Any], study: str = "") -> bool:
    """Whether any of the variants in a run's results gave no usable numbers."""
    failed = {
        name: own for name, own in results.get("variants", {}).items() if not own.get("converged")
    }
    for name, own in failed.items():
        cause = "failed" if "error" in own else "did not converge"
        print(f"error: {study}variant {name} {cause}.", file=sys.stderr)
    return bool(failed)
