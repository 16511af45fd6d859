"""The report's section on the uncertainty of the indices."""

from functools import partial
from typing import Any

import pandas as pd

from assess.report.figures.assessments import plot_timeseries
from assess.report.labels import term, with_ages
from assess.resampling import QUANTITIES, Resampled
from cpue_common.document import Block, Figure, Paragraph, Section, Table
from cpue_common.language import say


def results(resampled: Resampled) -> dict[str, Any]:
    """Its part of `results.json`."""
    if resampled.status is None:
        return {"failed": resampled.failed}
    counts = {key: getattr(resampled, key) for key in ("replicates", "failed", "interval")}
    return counts | resampled.status.set_index("quantity").to_dict("index")


def section(
    resampled: Resampled, by_age: bool, fbar_ages: tuple[int, int] | None = None
) -> Section:
    title = say("Uncertainty of the indices", "指標値の不確実性")
    series, status, level = resampled.timeseries, resampled.status, resampled.interval
    model, done = (
        "VPA" if by_age else say("production model", "余剰生産モデル"),
        resampled.replicates,
    )
    text = say(
        f"The {model} was refitted to {done:,} draws of its indices from their covariance; "
        f"{resampled.failed:,} more failed and are left out.",
        f"指標値をその共分散から再抽出し、{model}を {done:,} 回再推定した"
        f"（ほかに {resampled.failed:,} 回は失敗したため除外）。",
    )
    if series is None or status is None:
        too_few = say(" That is too few for limits.", "区間を求めるには回数が足りない。")
        return Section(title, [Paragraph(text + too_few)])
    table = say(
        f"The last year and any advice, with {level:.0%} limits from the indices' errors alone.",
        f"最終年の値と算定漁獲量。指標値の誤差のみによる {level:.0%} 区間。",
    )
    figure = say(
        f"{level:.0%} intervals from the indices' errors alone.",
        f"指標値の誤差のみによる {level:.0%} 区間。",
    )
    alone = series.drop(
        columns=[f"{q}_{end}" for q in QUANTITIES for end in ("lower", "upper")], errors="ignore"
    )
    alone.columns = alone.columns.str.replace("_index_", "_")
    bands = {say("indices alone", "指標値の誤差のみ"): alone}
    if resampled.joined:
        bands = {say("with the model's own", "モデルの区間と合成"): series} | bands
        figure += say(
            " Joined to the model's own they err on the wide side, as those already hold part of "
            "these errors.",
            "モデルの区間は指標値の誤差の一部を既に含むため、合成した区間は広めである。",
        )
    labels = {name: term(name) for name in (*QUANTITIES, "advised_catch", *status)}
    labels |= {} if by_age else {"f": "F", "b_bmsy": "B/Bmsy"}
    labels |= {"f": with_ages(term("f"), fbar_ages)} if fbar_ages else {}
    both = pd.concat(bands, names=["run"]).reset_index(level=0)
    blocks: list[Block] = [
        Paragraph(text),
        Table("index_resampling", table, status, labels, wording={"quantity": labels}),
        Figure("index_resampling", figure, partial(plot_timeseries, both, labels)),
    ]
    return Section(title, blocks)
