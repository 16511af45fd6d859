"""What the diagnostics of a fit found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.diagnostics.checks import checklist
from cpue.diagnostics.diagnosis import Diagnosis
from cpue_common.files import plain
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised

if TYPE_CHECKING:
    from cpue.report.diagnostics.sections import Places


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Summarised):
    """The checks of a fitted model. It shows as its checklist."""

    _diagnosis: Diagnosis

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Each table under the name of its file in a run's `tables/`."""
        return {name: table for name, table in self._diagnosis.tables.items() if len(table)}

    @property
    def checks(self) -> list[Finding]:
        return checklist(self._diagnosis)

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `diagnostics`."""
        found, tables = self._diagnosis, self.tables
        results: dict[str, Any] = {
            "residuals": found.settings.residuals,
            "simulations": found.settings.simulations,
            "random_effects": found.settings.random_effects,
            "sampled_rows": found.sampled,
            "failures": found.failures,
        }
        keyed = {
            "residual_tests": ("part", "test"),
            "residual_simulation": ("part",),
            "residual_patterns": ("part", "against"),
            "anova": ("part", "type", "term"),
            **dict.fromkeys(("gvif", "concurvity", "basis_size", "influence"), ("part", "term")),
        }
        for name in (name for name in keyed if name in tables):
            for row in tables[name].to_dict("records"):
                place = results.setdefault(name, {})
                for key in keyed[name]:
                    place = place.setdefault(row.pop(key), {})
                place |= row
        for name in sorted(tables.keys() & {"mesh_refits", "extrapolation", "distribution"}):
            results[name] = tables[name].to_dict("records")
        return plain(results | {"targeting_change": found.targeting_change})

    def summary(self) -> pd.DataFrame:
        """The checklist."""
        columns = ["status", "title", "reason", "remedy"]
        return pd.DataFrame([check.to_dict() for check in self.checks], columns=columns)

    def residuals(self) -> pd.DataFrame:
        """Residuals from 0 to 1 by the logbook's row labels, with the `part` that they are of.

        "model" is the whole model. A row with a frequency weight comes that many times.
        """
        pieces = [
            pd.DataFrame(
                {"part": own.part, "residual": own.shown, "normal_score": own.scores},
                index=own.view.frame.index[own.rows],
            ).iloc[own.rows.argsort(kind="stable")]
            for own in self._diagnosis.residuals
        ]
        return pd.concat(pieces) if pieces else pd.DataFrame()

    def figures(self) -> dict[str, Any]:
        """Each matplotlib figure under the name of its file in a run's `figures/`."""
        from cpue_common.document.drawing.shown import users_figure

        figures = self._places().figures()
        return {own.name: users_figure(own.name, own.draw, current=False) for own in figures}

    def _places(self) -> "Places":
        from cpue.report.diagnostics.sections import places

        return places(self._diagnosis)
