"""Sharing work of a second or so between cores, where that costs little.

A new process spends over a second on imports, and a forked one none.
"""

import functools
import gc
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from cpue_common.errors import collect_warnings
from cpue_common.forking import may_fork
from cpue_common.parallel import parallel_map, relay, spare_cores, use_workers
from cpue_common.progress import hide_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The least number of items that pays for a process.
_FOR_A_FORK, _FOR_A_NEW_PROCESS = 3, 16


def _forks() -> bool:
    return may_fork() and spare_cores() > 1


def spare_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order, where each takes a few tenths of a second."""
    shares = min(spare_cores(), len(items) // (_FOR_A_FORK if _forks() else _FOR_A_NEW_PROCESS))
    if shares < 2:
        return list(map(function, items))
    if not _forks():
        with use_workers(shares), hide_progress():
            return parallel_map(function, items, "")
    # The first item fills the caches, such as those of fonts, which the forks then share.
    results, rest = [function(items[0])], items[1:]
    tasks = [functools.partial(_each, function, rest[n::shares]) for n in range(shares)]
    with ExitStack() as stack:
        pending = [stack.enter_context(meanwhile(task)) for task in tasks[:-1]]
        own = tasks[-1]()
        done = [*(result() for result in pending), own]
    return results + [relay(*done[n % shares][n // shares]) for n in range(len(rest))]


def _each(
    function: Callable[[Item], Result], items: Sequence[Item]
) -> list[tuple[Result, list[str]]]:
    return [_with_warnings(functools.partial(function, item)) for item in items]


@contextmanager
def meanwhile(task: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Gives what fetches the task's result. The task must change nothing but by returning it.

    It starts at once on a spare core; without one, it runs when it is fetched.
    """
    if not _forks():
        yield task
        return
    import multiprocessing

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_in_fork, args=(task, receiver, sender), daemon=True)
    process.start()
    sender.close()

    def fetch() -> Result:
        try:
            return relay(*receiver.recv())
        except EOFError:  # it failed there, so let it fail here
            return task()

    try:
        yield fetch
    finally:
        process.kill()
        process.join()
        receiver.close()


def _in_fork(task: Callable[[], Any], receiver: Any, sender: Any) -> None:
    gc.freeze()  # a collection would touch, and so copy, every page of the parent's objects
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    receiver.close()
    with suppress(Exception), use_workers(1), hide_progress():
        sender.send(_with_warnings(task))
    os._exit(0)


def _with_warnings(task: Callable[[], Result]) -> tuple[Result, list[str]]:
    with collect_warnings() as said:
        return task(), said
