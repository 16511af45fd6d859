"""Progress on standard error. Silent unless the command line has switched it on."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Item = TypeVar("Item")

_SECONDS_BETWEEN_LINES = 10
_display: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Show bars on a terminal, and plain lines where standard error goes to a file."""
    console = Console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)


@contextmanager
def hide_progress() -> Iterator[None]:
    token = _display.set(None)
    try:
        yield
    finally:
        _display.reset(token)


def announce(text: str) -> None:
    """A line that stays."""
    if (display := _display.get()) is not None:
        display.console.print(text, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def step(description: str) -> Iterator[None]:
    """A step of unknown length."""
    display = _display.get()
    if display is None:
        yield
        return
    if display.disable and not display.tasks:
        print(description, file=sys.stderr, flush=True)
    task = display.add_task(description, total=None)
    try:
        yield
    finally:
        display.remove_task(task)


def tick() -> None:
    """For a loop of unknown length: now and then, a line with the time that its step has taken.

    A terminal shows that time by itself.
    """
    display = _display.get()
    if display is None or not display.disable or not display.tasks:
        return
    task = display.tasks[-1]
    ticks = int((seconds := task.elapsed or 0) / _SECONDS_BETWEEN_LINES)
    if ticks > task.fields.get("ticks", 0):
        display.update(task.id, ticks=ticks)
        print(f"{task.description}: {seconds:,.0f} s", file=sys.stderr, flush=True)


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield `items`, counting them off."""
    display = _display.get()
    if display is None:
        yield from items
        return
    task, last_line = display.add_task(description, total=total), time.monotonic()
    try:
        for done, item in enumerate(items, 1):
            yield item
            display.advance(task)
            if display.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                print(f"{description}: {done:,}/{total:,}", file=sys.stderr, flush=True)
                last_line = time.monotonic()
    finally:
        display.remove_task(task)
