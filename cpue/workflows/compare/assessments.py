"""Assessments side by side: their time series, the steps between them, and their advice."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.report.figures.assessments import plot_timeseries
from cpue.workflows.compare.members import QUANTITIES, Member
from cpue_common.document import Block, Figure, Notice, Table
from cpue_common.errors import listing
from cpue_common.language import say
from indices.report.figures import unconverged_name

#: Two assessments of one stock that differ by more are probably in different units.
_SUSPECT_RATIO = 100


def labels() -> dict[str, str]:
    return {
        "run": say("Run", "解析"),
        "from": say("From", "変更前"),
        "to": say("To", "変更後"),
        "year": say("Year", "年"),
        "biomass": say("Biomass", "資源量"),
        "ssb": say("Spawning biomass", "親魚量"),
        "recruitment": say("Recruitment", "加入量"),
        "f": "F",
        "b_bmsy": "B/Bmsy",
        "f_fmsy": "F/Fmsy",
        "catch": say("Catch", "漁獲量"),
        "mohns_rho": say("Mohn's rho", "Mohn の ρ"),
        "mase": "MASE",
        "advice_year": say("Advice for", "算定年"),
        "advised_catch": say("Advised catch", "算定漁獲量"),
        "advice_change": say("Against first", "最初との差"),
        "quantity": say("Quantity", "項目"),
        "estimate": say("Estimate", "推定値"),
        "lower": say("Lower", "下限"),
        "upper": say("Upper", "上限"),
        "converged": say("Converged", "収束"),
    }


def timeseries_table(members: Sequence[Member]) -> pd.DataFrame:
    frames = {m.name: m.timeseries for m in members if m.timeseries is not None}
    table = pd.concat(frames, names=["run"]).reset_index(level=0).reset_index(drop=True)
    wanted = [f"{quantity}{end}" for quantity in QUANTITIES for end in ("", "_lower", "_upper")]
    return table[["run", "year", *(c for c in wanted if c in table and table[c].notna().any())]]


def _last_year(member: Member) -> int:
    """The last year of data: a model may also give the biomass at the start of the next."""
    series = member.timeseries
    assert series is not None
    caught = series["year"][series["catch"].notna()] if "catch" in series else series["year"]
    return int((caught if len(caught) else series["year"]).max())


def status_table(members: Sequence[Member]) -> pd.DataFrame:
    """Each assessment in its last year, with its retrospective bias, hindcast skill and advice."""
    rows = []
    for member in members:
        if member.timeseries is not None:
            year = _last_year(member)
            last = member.timeseries.set_index("year").loc[year]
            row = {"run": member.name, "year": year}
            row |= {key: last.get(key, np.nan) for key in ("biomass", "ssb", "b_bmsy", "f_fmsy")}
            # A table of published results does not say whether its fit converged.
            converged = member.converged if member.results else None
            rows.append(row | _headline(member.results) | {"converged": converged})
    table = pd.DataFrame(rows)
    table = table.astype({"advice_year": "Int64", "advised_catch": float})
    first = table.iloc[0]
    same_year = table["advice_year"].eq(first["advice_year"]).fillna(False)
    change = table["advised_catch"].where(same_year) / (first["advised_catch"] or np.nan) - 1
    table.insert(table.shape[1] - 1, "advice_change", change)
    return table.dropna(axis="columns", how="all")


def _headline(results: Mapping[str, Any]) -> dict[str, Any]:
    own = results.get("vpa") or results.get("production") or {}
    mase = [value for value in (own.get("mase") or {}).values() if value is not None]
    status = ("biomass", "ssb", "b_bmsy", "f_fmsy")
    return {key: own[key] for key in status if own.get(key) is not None} | {
        "mohns_rho": (own.get("mohns_rho") or {}).get("biomass"),
        "mase": np.mean(mase) if mase else None,
        "advice_year": own.get("advice_year"),
        "advised_catch": own.get("advised_catch"),
    }


def resampled_table(members: Sequence[Member]) -> pd.DataFrame:
    """The limits that each run's indices alone put on its last year and its advice."""
    return pd.DataFrame(
        {"run": member.name, "quantity": quantity, **limits}
        for quantity in (*QUANTITIES, "advised_catch")
        for member in members
        if (limits := member.results.get("index_resampling", {}).get(quantity))
    )


def steps_table(members: Sequence[Member]) -> pd.DataFrame:
    """The relative change from each assessment to the next, in every year that both have."""
    frames = []
    assessed = [
        (m.name, m.timeseries.set_index("year")) for m in members if m.timeseries is not None
    ]
    for (before, old), (after, new) in itertools.pairwise(assessed):
        shared = [quantity for quantity in QUANTITIES if quantity in old and quantity in new]
        years = old.index.intersection(new.index)
        change = new.loc[years, shared] / old.loc[years, shared].replace(0, np.nan) - 1
        change = change.dropna(how="all").reset_index()
        frames.append(pd.DataFrame({"from": before, "to": after} | dict(change.items())))
    return pd.concat(frames, ignore_index=True).dropna(axis="columns", how="all")


def overview_blocks(members: Sequence[Member]) -> list[Block]:
    blocks: list[Block] = []
    series, status = timeseries_table(members), status_table(members)
    if failed := listing(m.name for m in members if m.timeseries is not None and not m.converged):
        blocks.append(
            Notice(say(f"Did not converge: {failed}.", f"収束していない解析: {failed}。"))
        )
    sizes = series.groupby("run")[[q for q in QUANTITIES if q in series]].median()
    if odd := listing(
        labels()[q] for q in sizes if sizes[q].max() > _SUSPECT_RATIO * sizes[q].min() > 0
    ):
        text = say(
            f"{odd}: the runs differ more than {_SUSPECT_RATIO}-fold. Check their units.",
            f"{odd}: 解析間で {_SUSPECT_RATIO} 倍以上異なる。単位を確認すること。",
        )
        blocks.append(Notice(text))
    overlay = say(
        "The assessments, with their intervals where they have them and are few.",
        "資源評価の比較（解析が少なく区間がある場合は区間も示す）。",
    )
    caption = say(
        "Each assessment in its last year. Mohn's rho is that of biomass. MASE is the hindcast "
        "error, averaged over the indices: below 1 beats repeating the last value. As each run is "
        "scored on its own indices, it shows consistency and not which index is true.",
        "各資源評価の最終年の結果。Mohn の ρ は資源量の値。MASE は指標値の予測誤差の平均で、"
        "1 未満なら前年値による予測より良い。各解析は自身の指標値で評価されるため、"
        "整合性を示すものであり、どの指標値が正しいかを示すものではない。",
    )
    if "mohns_rho" not in status and "mase" not in status:
        caption = say("Each assessment in its last year.", "各資源評価の最終年の結果。")
    formats = {"advice_change": "+.1%", "mohns_rho": "+.2f", "mase": ".2f"}
    marked = {m.name: unconverged_name(m.name) for m in members if not m.converged}
    series = series.assign(run=series["run"].replace(marked))
    return [
        *blocks,
        Table("assessments", caption, status, labels(), formats),
        Figure(
            "assessments",
            overlay,
            partial(plot_timeseries, series, {q: labels()[q] for q in QUANTITIES}),
        ),
    ]


def detail_blocks(members: Sequence[Member]) -> list[Block]:
    series = timeseries_table(members)
    blocks: list[Block] = []
    if len(resampled := resampled_table(members)):
        caption = say(
            "The last year and the advice, with the limits from refits to draws of the indices. "
            "The bands of the figure above join these to the model's own.",
            "最終年の値と算定漁獲量、および指標値の再抽出による区間。"
            "上の図の区間は、これをモデル自身の区間と合成したものである。",
        )
        wording = {"quantity": labels()}
        blocks.append(Table("assessment_resampled", caption, resampled, labels(), wording=wording))
    if series["run"].nunique() > 1 and len(steps := steps_table(members)):
        percent = dict.fromkeys(QUANTITIES, "+.1%")
        last = steps.groupby(["from", "to"], sort=False).tail(1)
        if "catch" in steps:
            fished = steps[
                steps["catch"].notna() | steps.groupby("to")["catch"].transform("count").eq(0)
            ]
            last = fished.groupby(["from", "to"], sort=False).tail(1)
        caption = say(
            "Step by step: the change from each run to the next, in the last year that both have.",
            "段階ごとの変化。各解析から次の解析への、共通する最終年での変化率。",
        )
        every = say("The same changes in every year.", "全ての年の変化率。")
        blocks += [
            Table("assessment_steps", caption, last, labels(), percent),
            Table("assessment_steps_by_year", every, steps, labels(), percent, most_rows=8),
        ]
    caption = say("Every run's time series.", "各解析の時系列。")
    ends = {"_lower": say(", lower", " 下限"), "_upper": say(", upper", " 上限"), "": ""}
    headings = labels() | {q + end: labels()[q] + ends[end] for q in QUANTITIES for end in ends}
    return [*blocks, Table("assessment_timeseries", caption, series, headings, most_rows=8)]
