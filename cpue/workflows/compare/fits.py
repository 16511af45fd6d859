"""Comparing fits, as R's `AIC(a, b)` and `anova(a, b)` do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from cpue.api import Fit
from cpue.fitted.comparison import Criteria, criteria
from cpue.report import fit_summary
from cpue.study.general import GeneralSettings
from cpue.workflows.page import check_page_folder, write_page
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError, warn
from cpue_common.wording import use_language


@dataclass(frozen=True, eq=False, repr=False)
class FitComparison:
    _criteria: Criteria

    def summary(self) -> pd.DataFrame:
        """A row for each fit: its criteria, and its test `against` a fit that is nested in it."""
        return self._criteria.table.copy()

    def __repr__(self) -> str:
        return fit_summary.as_text(fit_summary.comparison_pieces(self._criteria))

    def _repr_html_(self) -> str:
        return fit_summary.as_html(fit_summary.comparison_pieces(self._criteria))


def compare_fits(
    fits: Sequence[object],
    names: Sequence[str],
    out: str | Path | None,
    general: GeneralSettings,
    others: Mapping[str, object],
) -> FitComparison:
    """`others` are the arguments that were given and serve only indices and assessments."""
    if not all(isinstance(fit, Fit) for fit in fits):
        remedy = "For their trends, give each fit's index(); for criteria, each run's fit."
        raise InputError("fits can be compared only with fits", remedy=remedy)
    if unused := [name for name, given in others.items() if given]:
        raise InputError(f"'{unused[0]}' is not for fits", remedy="Compare each fit's index().")
    names = list(names) or [f"fit {number}" for number in range(1, len(fits) + 1)]
    if not len(set(names)) == len(names) == len(fits):
        raise InputError(f"{len(fits)} different names are needed", remedy="Name each fit.")
    if out is not None:
        check_page_folder(Path(out))
    with use_language(general.language):
        found = criteria(
            {n: f._model for n, f in zip(names, fits, strict=True) if isinstance(f, Fit)}
        )
        if out is not None:
            report = replace(
                fit_summary.comparison_report(found), settings=general.report or ReportSettings()
            )
            write_page(Path(out), report, {"fits": found.table.to_dict("records")}, ())
    for note in (own for own in found.notes if own.severity == "warn"):
        warn(note)
    return FitComparison(found)
