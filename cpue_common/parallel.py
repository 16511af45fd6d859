"""The one parallel map. Its results do not depend on the number of workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.language import Language, current_language, use_language
from cpue_common.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int = 1


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def use_workers(jobs: int = 1) -> Iterator[None]:
    """Spread every parallel map inside the block over `jobs` processes."""
    if jobs < 1:
        raise InputError(f"jobs cannot be {jobs}", remedy="Give 1 or more.")
    token = _workers.set(Workers(jobs))
    try:
        yield
    finally:
        _workers.reset(token)


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result]:
    """`function` of each item, in order. An item carries its own seed, if it needs one."""
    jobs = min((_workers.get() or Workers()).jobs, len(items))
    language = current_language()
    if jobs > 1:
        from joblib import Parallel, delayed

        calls = (delayed(_call)(function, item, language) for item in items)
        outcomes = Parallel(jobs, return_as="generator")(calls)
    else:
        outcomes = (_call(function, item, language) for item in items)
    results = []
    for result, messages in track(outcomes, description, len(items)):
        results.append(result)
        for message in messages:
            warn(message)
    return results


def _call(
    function: Callable[[Item], Result], item: Item, language: Language
) -> tuple[Result, list[str]]:
    # Threaded linear algebra sums in another order, which would change the last digits.
    with threadpool_limits(1), use_workers(1), use_language(language), collect_warnings() as said:
        return function(item), said
