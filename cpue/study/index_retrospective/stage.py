"""Runs a study's `[index_retrospective]`."""

from collections.abc import Mapping
from functools import partial

from cpue.report.retrospective import retrospective_line, retrospective_section
from cpue.selection.chosen import chosen_formula
from cpue.study.outcome import Outcome
from cpue.study.refit import refit_index
from cpue.study.schema import Study
from cpue.uncertainty.retrospective import index_retrospective
from cpue_common.errors import InputError
from cpue_common.retrospective import RefitError
from indices.index import Index


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    index = earlier["standardise"].index if "standardise" in earlier else None
    if index is None:
        remedy = "Add [logbook] and [model], or remove the section."
        raise InputError("[index_retrospective] needs an index to refit", remedy=remedy)
    assert study.index_retrospective is not None
    formula, peels = chosen_formula(earlier["standardise"].results), study.index_retrospective.peels
    done = index_retrospective(index, formula, partial(_refit, study), peels)
    return Outcome(
        title="",
        result=done.found,
        results={"index_retrospective": done.results},
        sections=[retrospective_section(done)],
        checks=[retrospective_line(done)],
    )


def _refit(study: Study, until: int) -> tuple[Index, str]:
    # Only the values are compared, so the SEs need no bootstrap.
    done = refit_index(study.model_copy(update={"bootstrap": None}), until=until, adjusted=False)
    if not done.converged or done.index is None:
        raise RefitError("the fit did not converge")
    return done.index, chosen_formula(done.results)
