"""CPU time to draw the figures of the example `trawl`, beside matplotlib's axes and `savefig`."""

import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cpue
from cpue_common.document import Figure
from cpue_common.document.drawing.files import named_files
from cpue_common.document.drawing.png import DPI
from cpue_common.document.drawing.shown import users_figure
from cpue_common.document.figure_settings import FigureSettings

STUDY = Path(__file__).resolve().parents[1] / "data" / "trawl" / "study.toml"


def with_savefig(figure: Figure) -> None:
    drawn = users_figure(figure.name, figure.draw, current=False)
    drawn.savefig(io.BytesIO(), format="png", dpi=DPI)


def as_in_a_run(formats: list[str], figure: Figure) -> None:
    named_files(FigureSettings.parse({"figure_formats": formats}), (figure.name, figure.draw))


def seconds(way: Callable[[Figure], None], figure: Figure) -> float:
    start = time.process_time()
    way(figure)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpue.CpueWarning)
    ways: dict[str, Callable[[Figure], None]] = {
        "savefig": with_savefig,
        "PNG": partial(as_in_a_run, []),
        "PNG, SVG and CSV": partial(as_in_a_run, ["svg", "csv"]),
    }
    totals = dict.fromkeys(ways, 0.0)
    for figure in cpue.run(STUDY)._paper.figures.values():
        for name, way in ways.items():
            totals[name] += min(seconds(way, figure) for _ in range(2))
    for name, total in totals.items():
        print(f"{name}: {total:.2f} s, {total / totals['savefig']:.2f} of savefig")
