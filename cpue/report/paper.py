"""A standardisation as a working paper, in the order of FRA's supplements."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatch

import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue.report import abstract, fields, index, methods, model, preparation, selection
from cpue.report.common import said
from cpue.report.core_fleet import core_fleet_blocks
from cpue.report.diagnostics.sections import Places, places
from cpue.report.masking.shown import Shown, shown
from cpue.standardisation.checks import all_checks
from cpue.standardisation.result import Standardisation
from cpue_common.document import Block, Figure, Report, Section, Table, words
from cpue_common.document.cells import format_column
from indices.index import Index

#: The tables and figures, by their names, that a reader of the main text can do without.
_SUPPLEMENT = (
    *("terms", "coefficients", "lsmeans", "empty_cells", "bootstrap", "targeting_loadings"),
    *(
        "core_fleet_rules",
        "yearly_field_map*",
        "mesh",
        "extrapolation",
        "clustering",
        "split_fleet",
    ),
    "core_fleet_rules",
    *("concurvity", "basis_size", "residual_simulation", "residual_patterns"),
    *("residual_covariates_*", "residual_qq_by_group*", "steps_*", "cdi_*"),
)


def standardisation_report(done: Standardisation | Shown) -> Report:
    """In the current language. Give it `settings` and any `warnings` before it is rendered."""
    seen = done if isinstance(done, Shown) else shown(done)
    done = seen.done
    checked = places(done.diagnostics._diagnosis) if done.diagnostics else Places()
    results = [
        _section("fit", [*model.fit_blocks(done), *selection.selection_blocks(done)]),
        _section("terms", checked.terms),
        _section("residuals", checked.residuals),
        _section("validation", selection.validation_blocks(done.validation)),
        _section("effects", [*model.effect_blocks(seen), *checked.influence]),
        _section("fields", fields.result_blocks(done)),
        _section("index", index.index_blocks(done, masked=seen.least_vessels > 1)),
    ]
    data = [
        _section("filters", preparation.filter_blocks(seen)),
        _section("core_fleet", core_fleet_blocks(seen.logbooks[0])),
        _section("coverage", checked.coverage),
        _section("targeting", preparation.targeting_blocks(seen.logbooks[0], done.model)),
    ]
    how = [
        _section("model", methods.model_blocks(done)),
        _section("selection", selection.method_blocks(done.selection)),
        _section("index_method", methods.index_blocks(seen)),
        _section(
            "diagnostics",
            [
                *checked.methods,
                *fields.diagnostic_method(done),
                *selection.validation_method(done.validation),
            ],
        ),
    ]
    parts = {"data": data, "methods": how, "results": results}
    return Report(
        said("title.model"),
        _with_supplement([_section(name, blocks) for name, blocks in parts.items()]),
        abstract.abstract(done),
        all_checks(done),
        alert="" if done.index.converged else words("study.unconverged"),
        results=done.results,
        series={"index": done.index.to_frame()},
    )


def logbook_report(logbook: Logbook) -> Report:
    """For a study without a model."""
    blocks = [*preparation.ledger_blocks(logbook), *core_fleet_blocks(logbook)]
    blocks += preparation.targeting_blocks(logbook)
    return Report(said("title.logbook"), [_section("data", blocks)])


def headline(index: Index) -> str:
    """The index without its notes, which are long; the checklist gives their gist."""
    table = index.to_frame().drop(columns="note")
    cells = {name: format_column(column) for name, column in table.items()}
    return pd.DataFrame(cells).to_string(index=False)


def _section(name: str, blocks: Sequence[Block]) -> Section:
    return Section(said(f"heading.{name}"), blocks, name)


def _is_supplement(block: Table | Figure, beside: Sequence[Block]) -> bool:
    if isinstance(block, Table) and block.name == "index":  # long, and repeated side by side
        return any(isinstance(own, Table) and own.name == "index_by_group" for own in beside)
    return any(fnmatch(block.name, pattern) for pattern in _SUPPLEMENT)


def _with_supplement(sections: list[Section]) -> list[Section]:
    moved: list[Block] = []

    def kept(blocks: Sequence[Block]) -> Iterator[Block]:
        for block in blocks:
            if isinstance(block, Section):
                yield replace(block, blocks=list(kept(block.blocks)))
            elif isinstance(block, Table | Figure) and _is_supplement(block, blocks):
                moved.append(block)
            else:
                yield block

    main = [replace(section, blocks=list(kept(section.blocks))) for section in sections]
    return [*main, replace(_section("supplement", moved), appendix=True)]
