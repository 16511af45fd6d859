"""Running `[operating_model]`."""

from collections.abc import Mapping

import pandas as pd

from assess.advice.checklist import warn_of_lines
from assess.advice.index_checks import check_indices
from assess.api.operating_model import read_and_fit
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model.backend import require_jax
from assess.operating_model.checklist import checklist
from assess.operating_model.settings import OperatingModelSettings
from assess.report import operating_model as report
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue.study.sections.operating_model import OperatingModelSections
from cpue_common.errors import InputError


def require() -> None:
    """For the runner to call before any stage, so that no index is fitted in vain."""
    require_jax()


def run(study: OperatingModelSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.operating_model is not None
    if not {"age_structured", "production"} & earlier.keys():
        _refuse_unread_keys(study)
    found = study_indices(study, earlier)
    tables = TableCache(_made_adjustments(study.operating_model, earlier))
    result = read_and_fit(study.operating_model, found.series, tables, study.seed)
    used = list(result.central.problem.series.values())
    month = study.stock.first_month if study.stock else 1
    of_indices = check_indices(used, study.operating_model.years[1], month)
    warn_of_lines(of_indices)
    return Outcome(
        title=report.title(),
        result=result,
        results={"operating_model": report.results(result) | {"indices": found.versions}},
        files={"timeseries.csv": result.timeseries(), **report.data_files(result)},
        headline=report.headline(result),
        summary=report.summary_blocks(result),
        sections=report.sections(result),
        checks=checklist(result) + of_indices,
        converged=result.converged,
        inputs=found.files,
    )


def _made_adjustments(
    settings: OperatingModelSettings, earlier: Mapping[str, Outcome]
) -> dict[str, pd.Series]:
    done = earlier["standardise"].result if "standardise" in earlier else None
    if (
        done is None
        or not hasattr(done, "longline")
        or not (unreported := done.longline.unreported)
    ):
        return {}
    keys = [axis.key for axis in settings.grid.values()]
    again = any(cpue.unreported_share for cpue in settings.cpue.values())
    if unreported.settings.share and (
        again or any(key.endswith(".unreported_share") for key in keys)
    ):
        raise InputError(
            "the index would be corrected for unreported catch twice",
            remedy="Set longline.unreported.share or the CPUE's `unreported_share` to 0.",
        )
    return {"unreported": unreported.table.set_index("year")["catch_multiplier"]}


def _refuse_unread_keys(study: OperatingModelSections) -> None:
    for entry in study.indices:
        given = [key for key in ("timing", "tracks", "ages") if getattr(entry, key) is not None]
        if given or entry.exponent != 1:
            raise InputError(
                f"the operating model does not read '{[*given, 'exponent'][0]}' of [[indices]]",
                remedy="Say what an index follows in [operating_model.cpue.NAME] or "
                "[operating_model.surveys.NAME].",
            )
