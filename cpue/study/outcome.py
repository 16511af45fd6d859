"""What one stage of a study hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cpue_common.document import Block, Section
from cpue_common.findings import Finding
from indices.index import Index


@dataclass(frozen=True, eq=False)
class Outcome:
    #: The report's title, unless the study gives one.
    title: str
    #: The stage's own result, for Python users and for later stages.
    result: Any = None
    #: Scalars for `results.json`, by section.
    results: Mapping[str, Any] = field(default_factory=dict)
    #: Files of the run's folder by name, such as `index.csv` and `timeseries.csv`.
    files: Mapping[str, pd.DataFrame | bytes] = field(default_factory=dict)
    #: What the command prints on standard output.
    headline: str = ""
    summary: Sequence[Block] = ()
    sections: Sequence[Section] = ()
    checks: Sequence[Finding] = ()
    converged: bool = True
    #: The index that the stage made, if any.
    index: Index | None = None
    #: Files read besides those that the study names, for the manifest.
    inputs: Sequence[Path] = ()
    #: The runs of separate fits, by the names of their folders in `fits/`.
    runs: Mapping[str, Any] = field(default_factory=dict)


def last_index(outcomes: Mapping[str, Outcome]) -> Index | None:
    """The index as the last stage to make or adjust one left it."""
    return next((o.index for o in reversed(list(outcomes.values())) if o.index is not None), None)


def task(name: str, **facts: object) -> str:
    """What a progress bar calls a piece of work."""
    return str(Finding(f"study.task.{name}", "note", **facts))
