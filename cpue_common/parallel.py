"""The one parallel map. Its results do not depend on the number of workers."""

import functools
import os
import sys
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from cpue_common.checkpoints import Arrays, Checkpoints, checkpoint_folder, in_checkpoint_folder
from cpue_common.cluster import connect, map_on_cluster
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.progress import step, track
from cpue_common.wording import Language, current_language, use_language

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_SPARE = 4


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    #: A Dask client, which takes the place of local processes.
    client: Any = None
    #: The cores that drawing and diagnostics may share.
    spare: int = 1


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def use_workers(jobs: int | None = 1, cluster: str | None = None) -> Iterator[None]:
    """Spread every parallel map inside the block over `jobs` processes.

    With `cluster`, the address of a running Dask scheduler, its workers do the work instead.
    With `jobs` None, only drawing and diagnostics are shared, between the cores that there are.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs cannot be {jobs}", remedy="Give 1 or more.")
    with ExitStack() as stack:
        client = None if cluster is None else stack.enter_context(connect(cluster))
        stack.callback(
            _workers.reset,
            _workers.set(Workers(jobs or 1, client, jobs or min(_cores(), _MOST_SPARE))),
        )
        yield


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def spare_cores() -> int:
    return (_workers.get() or Workers()).spare


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result]:
    """`function` of each item, in order. An item carries its own seed, if it needs one."""
    with closing(_outcomes(function, items)) as outcomes:
        return [relay(*outcome) for outcome in track(outcomes, description, len(items))]


def resumable_map(
    function: Callable[[Item], Mapping[str, Any]], items: Sequence[Item], description: str
) -> list[Arrays]:
    """A parallel map whose finished items outlast an interruption, inside `use_checkpoints`.

    Each result is a mapping of numbers, texts or arrays of them, and comes back as arrays.
    `function` is one of ours, or a partial of one, and its arguments and the item must settle
    the result: they are the key under which it is kept.
    """
    kept = Checkpoints(function, items)
    done = kept.load()
    places = [place for place in range(len(items)) if place not in done]
    with ExitStack() as stack:
        if done:
            stack.enter_context(step(kept.resuming_text(description, len(done))))
        outcomes = stack.enter_context(closing(_outcomes(function, [items[p] for p in places])))
        for outcome, place in zip(track(outcomes, description, len(places)), places, strict=True):
            done[place] = kept.save(place, *outcome)
    return [relay(*done[place]) for place in range(len(items))]


def relay(result: Result, messages: list[str]) -> Result:
    for message in messages:
        warn(message)
    return result


def _outcomes(
    function: Callable[[Item], Result], items: Sequence[Item]
) -> Generator[tuple[Result, list[str]], None, None]:
    workers = _workers.get() or Workers()
    jobs = min(workers.jobs, len(items))
    call = functools.partial(_call, function, current_language())
    if workers.client is not None and len(items) > 1:
        # A cluster's workers may not see the folder of checkpoints.
        yield from map_on_cluster(workers.client, functools.partial(call, None, None), items)
    elif jobs > 1:
        from joblib import Parallel, delayed, parallel_config

        there = functools.partial(_from_folder, Path.cwd(), call, None, checkpoint_folder())
        with parallel_config("loky", inner_max_num_threads=1):
            processes = Parallel(jobs, return_as="generator")
        yield from processes(delayed(there)(item) for item in items)
    else:
        # A lone item leaves the workers free for the maps inside it.
        yield from (call(workers, checkpoint_folder(), item) for item in items)


def _from_folder(folder: Path, call: Callable[..., Result], *arguments: object) -> Result:
    """Processes are reused, and would otherwise stay in the folder where they were started."""
    os.chdir(folder)
    return call(*arguments)


def _call(
    function: Callable[[Item], Result],
    language: Language,
    workers: Workers | None,
    folder: Path | None,
    item: Item,
) -> tuple[Result, list[str]]:
    token = _workers.set(workers)
    try:
        with (
            # Threaded linear algebra sums in another order, which would change the last digits.
            _thread_pools(len(sys.modules)).limit(limits=1),
            use_language(language),
            in_checkpoint_folder(folder),
            collect_warnings() as said,
        ):
            return function(item), said
    finally:
        _workers.reset(token)


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()
