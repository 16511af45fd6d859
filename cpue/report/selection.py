"""A search and a cross-validation, as blocks of a report."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import pandas as pd

from cpue.model.terms.term import Term
from cpue.report.common import caption, named, of_part, paragraph, said, table
from cpue.selection.candidates import Scope
from cpue.selection.runners_up import RunnerUp
from cpue.selection.search import Selection
from cpue.selection.validation import Validation
from cpue.standardisation.result import Standardisation
from cpue_common.document import Block, Figure, headings, joined
from cpue_common.document.cells import format_value
from cpue_common.document.charts import Chart
from cpue_common.document.figure_settings import column_label
from cpue_common.errors import listing
from indices.index import Index

CRITERIA = {"bic": "BIC", "aic": "AIC", "aicc": "AICc"}
_MOST_DRAWN = 4


def method_blocks(selection: Selection | None) -> list[Block]:
    return paragraph(selection_sentence(selection)) if selection else []


def selection_sentence(selection: Selection) -> str:
    settings, searches = selection._settings, selection._searches
    method = settings.method + "_from_largest" * (
        settings.method == "both" and settings.from_largest
    )
    how = said(f"selection.how.{method}", gain=settings.least_gain)
    scopes = {str(search.problem.name): _scope(search.scope) for search in searches}
    if len(set(scopes.values())) == 1:
        scopes = {"model": next(iter(scopes.values()))}
    unreached = _names(
        term
        for search in searches
        for term in search.scope.terms
        if not any(term in candidate.terms for candidate in search.candidates)
    )
    count = sum(len(search.candidates) for search in searches)
    return joined(
        said("selection.criterion", criterion=CRITERIA[settings.criterion], how=how),
        *(
            of_part("model" if place else part, clause)
            for part, clauses in scopes.items()
            for place, clause in enumerate(clauses)
        ),
        said("selection.scope.barred", terms=named(settings.forbid)) * bool(settings.forbid),
        said(f"selection.count.{'parts' if len(searches) > 1 else 'one'}", count=count),
        said("selection.scope.unreached", terms=unreached) * bool(unreached),
    )


def _scope(scope: Scope) -> tuple[str, ...]:
    each = {
        "kept": _names(scope.ordered(scope.kept)),
        "offered": _names(term for term in scope.terms if term not in scope.kept),
    }
    return tuple(said(f"selection.scope.{key}", terms=own) for key, own in each.items() if own)


def _names(terms: Iterable[Term]) -> list[str]:
    return named(term.label for term in terms)


def selection_blocks(done: Standardisation) -> list[Block]:
    if (selection := done.selection) is None:
        return []
    criterion, blocks = selection._settings.criterion, []
    labels = headings("columns.selection") | {"delta": f"Δ{CRITERIA[criterion]}"}
    for part, rows in selection.summary().groupby("part", sort=False):
        name = "selection" if part == "model" else f"selection_{part}"
        passed_over = caption("selection.passed_over") * (not rows["chosen"].iloc[0])
        rows = rows.drop(columns="part")
        # The terms need the width of the page.
        spare = ["deviance", "rank", *(CRITERIA.keys() - {criterion})]
        spare += ["stage"] * (rows["stage"].nunique() == 1)
        view = rows.drop(columns=spare, errors="ignore")
        view["chosen"] = rows["chosen"].map({True: "✓", False: ""})
        text = joined(caption("selection", part=part), passed_over)
        blocks += table(name, rows, text, 15, view=view, labels=labels)
    return blocks + _runners_up(done, labels)


def _runners_up(done: Standardisation, labels: dict[str, str]) -> list[Block]:
    others = done.runners_up
    rows = [(r.part, r.change, r.delta, r.largest_change, listing(r.gaps)) for r in others]
    frame = pd.DataFrame(rows, columns=["part", "change", "delta", "largest_change", "gaps"])
    if not all(reached := [own.reached for own in others]):
        frame["reached"] = reached
    blocks = table("selection_rivals", frame, caption("selection_rivals.table"), labels=labels)
    valued = [own for own in others if not math.isnan(own.largest_change)]
    if not (drawn := sorted(valued, key=lambda own: -own.largest_change)[:_MOST_DRAWN]):
        return blocks
    return [
        *paragraph(said("fit.runners_up", change=drawn[0].largest_change)),
        *blocks,
        Figure("selection_rivals", caption("selection_rivals.figure"), _overlay(done.index, drawn)),
    ]


def _overlay(index: Index, runners_up: Sequence[RunnerUp]) -> partial[Chart]:
    parts = {k: f"{own}: " for k, own in headings("columns.codes.part").items() if k != "model"}
    others = {f"{parts.get(r.part, '')}{column_label(r.change)}"[:45]: r.index for r in runners_up}
    return partial(draw_overlay, {said("series.chosen"): index, **others})


def draw_overlay(series: dict[str, Index]) -> Chart:
    from indices.comparison.comparison import compare
    from indices.report.figures import plot_overlay

    return plot_overlay(compare(series))


def validation_method(validation: Validation | None) -> list[Block]:
    if validation is None:
        return []
    by, folds = validation.results["by"], validation.results["folds"]
    if blocks := validation.results.get("blocks"):
        return paragraph(said("diagnostics.validation_in_space", blocks=blocks, folds=folds))
    case = "validation_blocked" if by else "validation"
    return paragraph(said(f"diagnostics.{case}", by=column_label(by), folds=folds))


def validation_blocks(validation: Validation | None) -> list[Block]:
    if validation is None:
        return []
    results, folds = validation.results, validation.summary()
    sentences = [said("validation.none")]
    if results["n"]:
        error, density = format_value(results["rmse"]), format_value(results["log_density"], ".4f")
        left = {"rows": results["not_estimable"], "folds": results["failed_folds"]}
        scale = column_label(results["response"])
        sentences = [
            said("validation.scores", error=error, density=density, scale=scale),
            said("validation.partly", **left) * any(left.values()),
        ]
    view = folds.drop(columns=[c for c in ("not_estimable", "impossible") if not folds[c].any()])
    scores = table("validation", folds, caption("validation"), view=view, log_density=".4f")
    return [*paragraph(*sentences), *scores]
