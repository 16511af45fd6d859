"""`cpue demo` and `cpue example`."""

from pathlib import Path
from typing import Annotated

import typer

from cpue.cli.options import Jobs, Out
from cpue.cli.run import run


def demo(out: Out = Path("cpue-demo"), jobs: Jobs = None) -> None:
    """Run the whole chain on a simulated example."""
    from cpue.study.examples import DEMO, write_example

    run([write_example(DEMO, out / "input")], out=out, jobs=jobs)


def example(
    name: Annotated[str | None, typer.Argument(help="The example to write.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where; NAME by default.")
    ] = None,
) -> None:
    """List the examples, or write one: its data and a commented study."""
    from cpue.study.examples import example_titles, write_example

    if name is None:
        for known, title in example_titles().items():
            print(f"{known:<10} {title}")
    else:
        print(write_example(name, folder or Path(name)))
