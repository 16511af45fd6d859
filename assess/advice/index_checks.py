"""Whether the indices are fit to carry advice, by what each of them records."""

from collections.abc import Sequence

from assess.findings import not_checked
from assess.index_series import IndexSeries
from cpue_common.findings import Finding, Severity
from indices.build import STATED_ERRORS
from indices.index import Index
from indices.marks import is_provisional

#: An index is often a year behind the catch.
_YEARS_BEHIND = 1


def check_indices(
    series: Sequence[IndexSeries], final_year: int, first_month: int
) -> list[Finding]:
    """`final_year` is the last of the catch, and `first_month` the start of its year."""
    kinds = [f"advice.advice_{name}" for name in ("index_checks", "index_age", "fishing_year")]
    if not (used := [one for one in series if one.settings.weight]):
        return [not_checked(kind, "no_index") for kind in kinds]
    return [
        _own_checks(used, kinds[0]),
        _age(used, final_year, kinds[1]),
        _fishing_year(used, first_month, kinds[2]),
    ]


def _own_checks(series: Sequence[IndexSeries], kind: str) -> Finding:
    """The series of one index, such as its ages, are named together."""
    by_index: dict[int, list[IndexSeries]] = {}
    for one in series:
        by_index.setdefault(id(one.index), []).append(one)
    faults = [fault for parts in by_index.values() for fault in _faults(parts)]
    if faults:
        severity: Severity = "fail" if any(one.severity == "fail" for one in faults) else "warn"
        return Finding(f"{kind}.carried", severity, faults=faults)
    unknown = [one.name for one in series if _made_elsewhere(one.index)]
    if len(unknown) == len(series):
        return not_checked(kind, "no_record")
    others = Finding("advice.no_record", "note", indices=unknown) if unknown else None
    return Finding(f"{kind}.none", "pass", others=others)


def _made_elsewhere(index: Index) -> bool:
    return STATED_ERRORS in index.table or not index.steps


def _faults(parts: Sequence[IndexSeries]) -> list[Finding]:
    index, names = parts[0].index, [one.name for one in parts]
    faults = [] if index.converged else [Finding("advice.unconverged", "fail", indices=names)]
    used = {int(year) for one in parts for year in one.years}
    if years := sorted(used & set(index.provisional_years)):
        faults.append(Finding("advice.provisional", indices=names, years=years))
    return faults + [
        Finding(
            "advice.carried" + ".check" * bool(check.title),
            check.severity,
            indices=names,
            found=check,
        )
        for check in index.failed_checks
        if not is_provisional(check)
    ]


def _age(series: Sequence[IndexSeries], final_year: int, kind: str) -> Finding:
    newest = max(int(one.years[-1]) for one in series)
    if final_year - newest > _YEARS_BEHIND:
        return Finding(f"{kind}.old", newest=newest, final=final_year, behind=final_year - newest)
    names = [one.name for one in series if final_year - one.years[-1] > _YEARS_BEHIND]
    ended = Finding("advice.ended", "note", indices=names) if names else None
    return Finding(f"{kind}.recent", "pass", newest=newest, final=final_year, ended=ended)


def _fishing_year(series: Sequence[IndexSeries], first_month: int, kind: str) -> Finding:
    months = {one.name: one.index.description.first_month for one in series}
    other = [
        Finding("advice.starts_in", "note", index=name, month=month)
        for name, month in months.items()
        if month not in (None, first_month)
    ]
    if other:
        return Finding(f"{kind}.differs", month=first_month, indices=other)
    unknown = [name for name, month in months.items() if month is None]
    if len(unknown) == len(months):
        return not_checked(kind, "no_months")
    others = Finding("advice.no_record", "note", indices=unknown) if unknown else None
    return Finding(f"{kind}.same", "pass", month=first_month, others=others)
