"""The checklist's lines on the diagnostics."""

import numpy as np
import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.residual_checks import not_checked, residual_checks
from cpue.diagnostics.terms.smooths import BASIS_ROWS
from cpue.expressions.values import level_name
from cpue.model.terms.term import FixedTerm, SmoothTerm
from cpue_common.findings import Finding

_CONCURVITY, _TARGETING = 0.8, 0.2
_FEW_RECORDS = 10


def checklist(found: Diagnosis) -> list[Finding]:
    """A line is absent only where the model has nothing of its kind, such as a smooth."""
    others = (_collinearity, _concurvity, _basis, _coverage, _targeting, _failures)
    fields = found.fields.checks if found.fields else []
    return [*fields, *residual_checks(found), *filter(None, (line(found) for line in others))]


def switched_off() -> Finding:
    return Finding("diagnostics.diagnostics.off", "not checked")


def _valued(found: Diagnosis, rows: pd.DataFrame, column: str) -> list[Finding]:
    return [
        Finding("diagnostics.term", term=term, value=value, part=found.scope(part))
        for part, term, value in zip(rows["part"], rows["term"], rows[column], strict=True)
    ]


def _labels(found: Diagnosis, kind: type) -> set[str]:
    terms = (term for part in found.model.parts for term in part.problem.formula.terms)
    return {term.label for term in terms if isinstance(term, kind)}


def _collinearity(found: Diagnosis) -> Finding:
    table, limit = found.table("gvif"), found.settings.gvif_limit
    if found.failures.keys() & {"gvif", "information"}:
        return not_checked("collinearity", "failed")
    year = found.views.main.year.name
    if others := found.aliases.get(year):
        return Finding("diagnostics.collinearity.confounded", "fail", year=year, terms=others)
    pairs = ((term, other) for term, others in found.aliases.items() for other in others)
    aliased = sorted({" ~ ".join(sorted(pair)) for pair in pairs})
    # Smooths are judged by their concurvity.
    fixed = table[table["term"].isin(_labels(found, FixedTerm))] if len(table) else table
    if fixed.empty and not aliased:
        return not_checked("collinearity", "no_fixed_terms")
    high = fixed[fixed["gvif_adjusted"].between(limit, np.inf, "neither")]
    reasons = [Finding("diagnostics.aliased", pairs=aliased)] if aliased else []
    if len(high):
        terms = _valued(found, high, "gvif_adjusted")
        reasons.append(Finding("diagnostics.inflated", limit=limit, terms=terms))
    if not reasons:
        return Finding("diagnostics.collinearity.none", "pass", limit=limit)
    case = "year" if year in set(high["term"]) else "others"
    return Finding(f"diagnostics.collinearity.{case}", reasons=reasons)


def _unworked(found: Diagnosis, name: str, column: str) -> Finding | None:
    if name in found.failures:
        return not_checked(name, "failed")
    table = found.table(name)
    return not_checked(name, "no_curves") if table.empty or table[column].isna().all() else None


def _concurvity(found: Diagnosis) -> Finding | None:
    if not _labels(found, SmoothTerm):
        return None
    if line := _unworked(found, "concurvity", "observed"):
        return line
    table = found.table("concurvity")
    if terms := _valued(found, table[table["observed"] > _CONCURVITY], "observed"):
        return Finding("diagnostics.concurvity.high", terms=terms)
    return Finding("diagnostics.concurvity.low", "pass", share=table["observed"].max())


def _basis(found: Diagnosis) -> Finding | None:
    if not _labels(found, SmoothTerm):
        return None
    if line := _unworked(found, "basis_size", "k_index"):
        return line
    table = found.table("basis_size")
    full = table["edf"] > 0.8 * table["basis_size"]
    stiff = table[full & (table["k_index"] < 0.97) & (table["p_value"] < 0.05)]
    if terms := _valued(found, stiff, "k_index"):
        return Finding("diagnostics.basis_size.small", terms=terms)
    asides = []
    if any(part.design.rows > BASIS_ROWS for part in found.model.parts):
        asides.append(Finding("diagnostics.aside.sample", "note", count=BASIS_ROWS))
    if unseen := list(table["term"][table["k_index"].isna()]):
        asides.append(Finding("diagnostics.aside.thin_curves", "note", terms=unseen))
    return Finding("diagnostics.basis_size.enough", "pass", asides=asides)


def _coverage(found: Diagnosis) -> Finding:
    """The index's own counts, which masking leaves, and which are by its groups too."""
    if "coverage" in found.failures:
        return not_checked("coverage", "failed")
    index, logbook = found.estimate.index, found.model.logbook
    table, by = index.table, list(index.by)
    by_age = logbook.settings.ages is not None and logbook.settings.ages.age in by
    records = table["n"] / (1 if by_age else logbook.rows_per_record)
    with_data = records.groupby(index.time_steps()).transform("sum") > 0
    table, reasons, advice = table.assign(year=index.time_names()), [], []
    for case, rows in (
        ("empty", records == 0),
        ("thin", records.between(0, _FEW_RECORDS, "neither")),
    ):
        cells = table.loc[rows & with_data, ["year", *by]].itertuples(index=False)
        if names := [" ".join(map(level_name, cell)) for cell in cells]:
            reasons.append(Finding(f"diagnostics.cells.{case}", cells=names, least=_FEW_RECORDS))
            advice = [Finding(f"diagnostics.advice.{'thin_groups' if by else 'thin_years'}")]
    fleet = found.table("vessel_turnover")
    fleet = fleet[fleet["year"] > index.table["year"].min()] if len(fleet) else fleet
    if len(fleet) and (years := fleet["year"][fleet["returning"] == 0].tolist()):
        reasons.append(Finding("diagnostics.cells.new_fleet", years=years))
        advice.append(Finding("diagnostics.advice.new_fleet"))
    if reasons:
        return Finding("diagnostics.coverage.poor", reasons=reasons, advice=advice)
    case = "uncounted" if found.views.main.vessel is None else "continuous"
    facts = {"by": by, "least": _FEW_RECORDS, "fleet": Finding(f"diagnostics.fleet.{case}", "note")}
    return Finding(f"diagnostics.coverage.{'groups' if by else 'years'}", "pass", **facts)


def _targeting(found: Diagnosis) -> Finding | None:
    if not found.has_targeting:
        return None
    if (change := found.targeting_change) is None or np.isnan(change):
        return not_checked("targeting", "failed" if "steps" in found.failures else "no_refit")
    count = found.sampled.get("refits")
    sample = Finding("diagnostics.aside.sample", "note", count=count) if count else None
    facts = {"change": change, "sample": sample}
    return Finding(
        "diagnostics.targeting.moves", "warn" if change > _TARGETING else "pass", **facts
    )


def _failures(found: Diagnosis) -> Finding | None:
    if not found.failures:
        return None
    return Finding("diagnostics.diagnostics.missing", names=list(found.failures))
