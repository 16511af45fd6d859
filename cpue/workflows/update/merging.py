"""The steps of a bridge, of which one that cannot be fitted is counted with the next."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cpue.study.result import Run
from cpue_common.errors import warn
from cpue_common.findings import Finding

Cause = TypeVar("Cause")


def merged_steps(
    tried: Sequence[tuple[Cause, Run | str | None]],
    title: Callable[[Cause], Finding],
    usable: Callable[[Run], bool],
) -> Iterator[tuple[tuple[Cause, ...], Run]]:
    """`tried` has each cause's run, why it failed, or None if it was not tried. The last stands."""
    pending: tuple[Cause, ...] = ()
    for place, (cause, run) in enumerate(tried, 1):
        pending += (cause,)
        if isinstance(run, Run) and (place == len(tried) or (run.converged and usable(run))):
            yield pending, run
            pending = ()
        elif run is not None:
            why = run if isinstance(run, str) else Finding("update.unconverged")
            warn(Finding("update.merged", cause=title(cause), why=why))
