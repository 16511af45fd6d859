"""What an index is marked with wherever it goes: the checks it failed, and its unfinished years."""

from collections.abc import Collection, Iterable, Iterator

from cpue_common.findings import Finding

PROVISIONAL, FAILED_CHECKS = "provisional", "failed_checks"


def failed(findings: Iterable[Finding]) -> list[Finding]:
    """A reader's guess about a file is no check."""
    return [f for f in findings if f.severity in ("fail", "warn") and "settled_by" not in f.facts]


def is_provisional(finding: Finding) -> bool:
    return finding.kind.endswith(f".{PROVISIONAL}")


def provisional(years: Iterable[int]) -> Finding:
    return Finding(f"indices.{PROVISIONAL}", years=sorted(map(int, years)))


def check_name(finding: Finding) -> str:
    """Its line of the checklist, also where only a record of it is left."""
    return finding.facts["check"] if finding.kind.startswith("indices.recorded") else finding.name


def within(findings: Iterable[Finding], years: Collection[int]) -> Iterator[Finding]:
    """The findings of an index of which only these years are kept."""
    for finding in findings:
        marked = finding.facts["years"] if is_provisional(finding) else []
        if (kept := [year for year in marked if year in years]) == list(marked):
            yield finding
        elif kept:
            yield provisional(kept)
