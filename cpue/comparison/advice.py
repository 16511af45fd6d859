"""The change from last year's advice to this year's, in steps that add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from cpue_common.findings import Finding
from cpue_common.summarised import Summarised

PREVIOUS, TOTAL = "previous", "total"
_QUANTITIES = ("advice_year", "advised_catch", "b_bmsy", "f_fmsy")


def advice_in(results: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The sections of a run's results that advise a catch."""
    return {
        name: own
        for name, own in results.items()
        if isinstance(own, Mapping) and isinstance(own.get("advised_catch"), Real)
    }


@dataclass(frozen=True)
class AdviceStep:
    #: One cause, or several that could not be told apart.
    causes: tuple[Finding, ...]
    #: The results once they have acted.
    results: Mapping[str, Any]

    @property
    def name(self) -> str:
        """For programs: `software`, `added_catch`, `index.trawl`, `setting.vpa.terminal_f`."""
        names = ([own.kind.split(".")[-1], own.facts.get("name")] for own in self.causes)
        return " + ".join(".".join(filter(None, parts)) for parts in names)


@dataclass(frozen=True, eq=False, repr=False)
class AdviceBridge(Summarised):
    """This year's advice against that of an earlier run."""

    #: The earlier run's name and results.
    source: str
    previous: Mapping[str, Any]
    steps: Sequence[AdviceStep]

    @property
    def converged(self) -> bool:
        return bool(self.steps[-1].results["converged"])

    def summary(self) -> pd.DataFrame:
        """For each assessment: the advice after each step, its change, and that over the first."""
        chain = [(PREVIOUS, self.previous), *((step.name, step.results) for step in self.steps)]
        chain.append((TOTAL, self.steps[-1].results))
        frames = []
        for assessment in filter(advice_in(self.previous).get, advice_in(chain[-1][1])):
            rows = (
                {"assessment": assessment, "step": name}
                | {key: results[assessment].get(key) for key in _QUANTITIES}
                for name, results in chain
            )
            table = pd.DataFrame(rows).astype(dict.fromkeys(_QUANTITIES, float))
            first, change = table["advised_catch"].iloc[0], table["advised_catch"].diff()
            change.iloc[-1] = change.sum()
            table.insert(4, "change", change)
            table.insert(5, "share", change / (first or float("nan")))
            frames.append(table.astype({"advice_year": "Int64"}))
        return pd.concat(frames, ignore_index=True)

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        update = {
            "source": self.source,
            "steps": self.summary().to_dict("records"),
            "previous_indices": self.previous.get("indices", {}),
            "indices": self.steps[-1].results.get("indices", {}),
        }
        return {"converged": self.converged, "update": update}

    def __repr__(self) -> str:
        from cpue.report.comparison.advice import bridge_text

        return bridge_text(self)

    def _heading(self) -> str:
        return "" if self.converged else "NOT CONVERGED: do not use these numbers."
