"""A standardisation as results, a checklist and the sections of a working paper."""

from cpue.prepare.logbook import Logbook
from cpue.prepare.report import ledger_blocks, targeting_blocks
from cpue.study.outcome import Outcome
from cpue.study.standardise.result import Standardisation
from cpue.study.standardise.settings import StandardiseSections
from cpue_common.language import say
from cpue_common.report import Section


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
    return Outcome(
        "Standardised CPUE index",
        done,
        {"model": done.fit.results},
        index=done.estimate.index,
        converged=done.fit.converged,
        headline=repr(done.estimate.index),
    )
