"""Everything that a standardisation made: all that its paper needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cpue.diagnostics.result import Diagnostics
from cpue.index.builder import Estimate, build_index
from cpue.index.roles import Layout
from cpue.model.model import Model
from cpue.model.tables import model_results
from cpue.prepare.ledger import Logbook
from cpue.selection.runners_up import RunnerUp, close_changes, years_without_value
from cpue.selection.search import Selection
from cpue.selection.validation import Validation
from cpue.uncertainty.bootstrap import Bootstrap
from cpue.uncertainty.clustered import Clustering
from cpue.uncertainty.split_fleet import SplitFleet
from cpue_common.files import plain
from indices.index import Index


@dataclass(frozen=True, eq=False)
class Standardisation:
    model: Model
    estimate: Estimate
    selection: Selection | None = None
    diagnostics: Diagnostics | None = None
    validation: Validation | None = None
    runners_up: Sequence[RunnerUp] = ()
    bootstrap: Bootstrap | None = None
    clustering: Clustering | None = None
    split_fleet: SplitFleet | None = None

    @property
    def index(self) -> Index:
        return self.estimate.index

    @property
    def logbooks(self) -> list[Logbook]:
        """The logbook, and any table that the presence part has of its own."""
        own = [] if self.model.has_one_table else [self.model.parts[0].problem.records.logbook]
        return [self.model.logbook, *own]

    @cached_property
    def part_indices(self) -> dict[str, Index]:
        """The two series whose product is a two-part index, with the model's own errors."""
        model, settings = self.model, self.estimate.settings
        if len(model.parts) < 2 or settings.part or model.has_fields or not self.index.converged:
            return {}
        each = {
            part: settings.model_copy(update={"part": part}) for part in ("presence", "positive")
        }
        layout = self.estimate.layout
        return {part: build_index(model, own, layout=layout).index for part, own in each.items()}

    @cached_property
    def results(self) -> dict[str, Any]:
        """Its sections of `results.json`."""
        estimate = self.estimate
        results = {
            "model": plain(model_results(self.model)),
            "index": {
                "average": estimate.settings.average,
                "bias_correction": estimate.settings.bias_correction,
                "units": self.index.description.units,
                "years_without_value": years_without_value(self.index),
                **role_results(estimate.layout),
            },
        }
        if self.selection:
            results["selection"] = selection_results(self.selection, self.runners_up)
        for name in ("validation", "bootstrap", "clustering", "split_fleet", "diagnostics"):
            if part := getattr(self, name):
                results[name] = part.results
        return results


def role_results(layout: Layout) -> dict[str, Any]:
    """What `results.json` has under `index` on the covariates and the random terms."""
    roles = dict(zip(layout.roles["covariate"], layout.roles["role"], strict=True))
    random = {"density": "density", "random": "catchability"}
    return {
        "roles": roles,
        "term_roles": {term: random[role] for term, role in roles.items() if role in random},
        "typical_effort": layout.offsets.typical_effort,
    }


def selection_results(selection: Selection, runners_up: Sequence[RunnerUp]) -> dict[str, Any]:
    settings = selection._settings
    each = {
        str(search.problem.name): {
            "terms": [term.label for term in search.chosen.terms],
            "formula": str(search.problem.formula.with_terms(search.chosen.terms)),
            settings.criterion: search.chosen.value,
            "candidates": len(search.candidates),
            "untried": [term.label for term in search.untried],
            "failed": sum(bool(candidate.score.failure) for candidate in search.candidates),
        }
        for search in selection._searches
    }
    whole: dict[str, Any] = {"criterion": settings.criterion, "search": settings.search}
    whole |= {"direction": settings.direction} if settings.search == "stepwise" else {}
    moved = {"largest_change": max(close_changes(selection, runners_up), default=0.0)}
    return whole | each.get("model", each) | moved
