"""A standardisation as results, a checklist and the sections of a working paper."""

from typing import Any

import pandas as pd

from cpue.diagnostics.checks import switched_off
from cpue.prepare.logbook import Logbook
from cpue.report.diagnostics.bootstrap import bootstrap_section
from cpue.report.diagnostics.sections import Places
from cpue.report.index import index_blocks, index_figure, role_results
from cpue.report.methods import methods_text, references, summary_text
from cpue.report.model import effect_blocks, fit_blocks
from cpue.report.preparation import ledger_blocks, targeting_blocks
from cpue.report.selection import selection_blocks, selection_results, validation_blocks
from cpue.selection.checks import selection_checks
from cpue.selection.runners_up import years_without_value
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
from cpue.study.standardise.checks import fit_checks
from cpue.study.standardise.masking import masked_effect_blocks, without_thin_scores
from cpue.study.standardise.result import Standardisation
from cpue.uncertainty.bootstrap import bootstrap_check
from cpue_common.document import Block, Paragraph, Section
from cpue_common.document.cells import format_column
from cpue_common.findings import Finding
from cpue_common.language import say
from indices.index import Index


def describe_logbook(logbook: Logbook) -> Outcome:
    """For a study without a model."""
    blocks = [*ledger_blocks(logbook), *targeting_blocks(logbook)]
    return Outcome(
        say("Logbook", "操業記録"),
        logbook,
        {"logbook": {"rows": len(logbook.frame)}},
        headline=repr(logbook),
        sections=[Section(say("Data and filters", "データと抽出条件"), blocks)],
        inputs=logbook.table.files,
    )


def describe(study: StandardiseSections, done: Standardisation) -> Outcome:
    model, index, selection = done.model, done.estimate.index, done.fit.selection
    logbooks = [model.logbook, *([] if model.has_one_table else [_presence_logbook(done)])]
    results: dict[str, Any] = {"model": done.fit.results, "index": _index_results(done)}
    data = [block for logbook in logbooks for block in ledger_blocks(logbook)]
    data += targeting_blocks(without_thin_scores(model, done.mask) if done.mask else model.logbook)
    on_model = fit_blocks(model, done.fit.results)
    if selection:
        results["selection"] = selection_results(selection, done.runners_up)
        blocks = selection_blocks(selection, done.runners_up, index)
        on_model.append(Section(say("Selection", "モデル選択"), blocks))
    if done.validation:
        results["validation"] = done.validation.results
        on_model.append(
            Section(say("Cross-validation", "交差検証"), validation_blocks(done.validation))
        )
    effects = masked_effect_blocks(model, done.mask) if done.mask else effect_blocks(model)
    checks: list[Finding] = [*fit_checks(done)]
    checks += (
        selection_checks(selection, done.runners_up, model, done.estimate) if selection else []
    )
    on_index = index_blocks(index, done.estimate, model)
    if done.bootstrap:
        results["bootstrap"] = done.bootstrap.results
        checks.append(bootstrap_check(done.bootstrap))
        on_index.append(bootstrap_section(done.bootstrap))
    elif study.bootstrap:
        checks.append(Finding("bootstrap.bootstrap.unconverged", "not checked"))
    checked = done.diagnostics._places() if done.diagnostics else Places()
    if done.diagnostics:
        results["diagnostics"] = done.diagnostics.results
        checks += done.diagnostics.checks
    elif study.diagnostics:
        checks.append(switched_off())
    on_model += [*checked.model, Section(say("Effects", "各変数の効果"), effects)]
    texts = list(filter(None, [*methods_text(done), checked.methods]))
    methods: list[Block] = [Paragraph(text) for text in texts]
    if works := references(done):
        methods.append(Section(say("References", "引用文献"), [Paragraph(work) for work in works]))
    sections = [
        Section(say("Data and filters", "データと抽出条件"), [*data, *checked.data]),
        Section(
            say("Model and selection", "モデルと選択") if selection else say("Model", "モデル"),
            on_model,
        ),
        Section(say("Diagnostics", "モデル診断"), checked.diagnostics),
        Section(say("Index", "資源量指数"), [*on_index, *checked.index], "index"),
        Section(say("Methods", "方法"), methods, "methods"),
    ]
    return Outcome(
        say("Standardised CPUE index", "標準化 CPUE 指数"),
        done,
        results,
        headline=headline(index),
        summary=[Paragraph(summary_text(done)), index_figure(index, model)],
        sections=sections,
        checks=checks,
        converged=index.converged,
        index=index,
        inputs=[file for logbook in logbooks for file in logbook.table.files],
    )


def _presence_logbook(done: Standardisation) -> Logbook:
    return done.model.parts[0].problem.records.logbook


def _index_results(done: Standardisation) -> dict[str, Any]:
    estimate = done.estimate
    return {
        "average": estimate.settings.average,
        "bias_correction": estimate.settings.bias_correction,
        "units": estimate.index.description.units,
        "years_without_value": years_without_value(estimate.index),
        **role_results(estimate.layout),
    }


def headline(index: Index) -> str:
    """The index without its notes, which are long; the checklist gives their gist."""
    table = index.to_frame().drop(columns="note")
    return pd.DataFrame({name: format_column(cells) for name, cells in table.items()}).to_string(
        index=False
    )
