"""The tables and the figure of assessments side by side."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from assess.report.figures.assessments import plot_timeseries
from assess.report.figures.by_age import plot_runs_by_age
from assess.report.labels import with_ages
from cpue.comparison.assessments import (
    JUDGED,
    at_age_table,
    resampled_table,
    shared_f_ages,
    status_table,
    steps_table,
    timeseries_table,
    unlike_mean_f,
)
from cpue.comparison.member import QUANTITIES, Member
from cpue_common.document import Block, Figure, Notice, Table, headings, words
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
        "mohns_rho": say("ρ, biomass", "資源量の ρ"),
        "mohns_rho_ssb": say("ρ, SSB", "親魚量の ρ"),
        "mohns_rho_recruitment": say("ρ, recruitment", "加入量の ρ"),
        "mohns_rho_f": say("ρ, F", "F の ρ"),
        "mohns_rho_b_bmsy": say("ρ, B/Bmsy", "B/Bmsy の ρ"),
        "mohns_rho_f_fmsy": say("ρ, F/Fmsy", "F/Fmsy の ρ"),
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


def _labels_of(members: Sequence[Member]) -> dict[str, str]:
    """With the ages of mean F, where all runs share them."""
    ages = shared_f_ages(members)
    return labels() | ({"f": with_ages("F", (ages[0], ages[1]))} if ages else {})


def overview_blocks(members: Sequence[Member]) -> list[Block]:
    blocks: list[Block] = []
    series, status = timeseries_table(members), status_table(members)
    if failed := listing(m.name for m in members if m.timeseries is not None and not m.converged):
        blocks.append(
            Notice(say(f"Did not converge: {failed}.", f"収束していない解析: {failed}。"))
        )
    if unlike := unlike_mean_f(members):
        blocks.append(Notice(str(unlike)))
    sizes = series.groupby("run")[[q for q in QUANTITIES if q in series]].median()
    if odd := listing(
        labels()[q] for q in sizes if sizes[q].max() > _SUSPECT_RATIO * sizes[q].min() > 0
    ):
        text = say(
            f"{odd}: the runs differ more than {_SUSPECT_RATIO}-fold. Check their units.",
            f"{odd}: 解析間で {_SUSPECT_RATIO} 倍以上異なる。単位を確認するとよい。",
        )
        blocks.append(Notice(text))
    overlay = say(
        "The assessments, with their intervals where they have them and are few.",
        "資源評価の比較（解析が少なく区間がある場合は区間も示す）。",
    )
    caption = say(
        "Each assessment in its last year. ρ is Mohn's, of each quantity that the run's checklist "
        "judges. MASE is the hindcast "
        "error, averaged over the indices: below 1 beats repeating the last value. As each run is "
        "scored on its own indices, it shows consistency and not which index is true.",
        "各資源評価の最終年の結果。ρ は各解析の診断で判定した量の Mohn's ρ。"
        "MASE は指標値の予測誤差の平均で、"
        "1 未満なら前年値による予測より良い。各解析は自身の指標値で評価されるため、"
        "整合性を示すものであり、どの指標値が正しいかを示すものではない。",
    )
    if "mohns_rho" not in status and "mase" not in status:
        caption = say("Each assessment in its last year.", "各資源評価の最終年の結果。")
    formats = {"advice_change": "+.1%", "mohns_rho": "+.2f", "mase": ".2f"}
    formats |= {f"mohns_rho_{name}": "+.2f" for name in JUDGED}
    marked = {m.name: unconverged_name(m.name) for m in members if not m.converged}
    series = series.assign(run=series["run"].replace(marked))
    return [
        *blocks,
        Table("assessments", caption, status, labels(), formats),
        Figure(
            "assessments",
            overlay,
            partial(plot_timeseries, series, {q: _labels_of(members)[q] for q in QUANTITIES}),
        ),
    ]


def rule_table(rules: pd.DataFrame) -> Table:
    formats = {"advice_change": "+.1%", "level": ".1%", "ratio": ".3f", "safeguard": ".3f"}
    return Table(
        "index_rules", words("rule.caption.compared"), rules, headings("rule.column"), formats
    )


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
            Table("assessment_steps", caption, last, _labels_of(members), percent),
            Table(
                "assessment_steps_by_year", every, steps, _labels_of(members), percent, most_rows=8
            ),
        ]
    blocks += _by_age(at_age_table(members))
    caption = say("Every run's time series.", "各解析の時系列。")
    ends = {"_lower": say(", lower", " 下限"), "_upper": say(", upper", " 上限"), "": ""}
    named = _labels_of(members)
    titles = named | {q + end: named[q] + ends[end] for q in QUANTITIES for end in ends}
    return [*blocks, Table("assessment_timeseries", caption, series, titles, most_rows=8)]


def _by_age(table: pd.DataFrame) -> list[Block]:
    """M and Z only where the runs differ in M, as Z would otherwise repeat F."""
    if table.empty:
        return []
    names = {"numbers": say("Numbers", "資源尾数"), "f": "F"}
    if (table.groupby(["year", "age"])["natural_mortality"].nunique() > 1).any():
        names |= {"natural_mortality": "M", "z": "Z"}
    return [
        Figure(
            f"assessments_{quantity}_at_age",
            say(f"{name} by age, in each run.", f"各解析の年齢別の{name}。"),
            partial(plot_runs_by_age, table[["run", "year", "age", quantity]], quantity, name),
        )
        for quantity, name in names.items()
    ]


def series_table(used: Sequence[Mapping[str, Any]]) -> Table:
    labels = {
        "run": say("Run", "解析"),
        "series": say("Series", "系列"),
        "candidate": say("The candidate", "比較対象"),
        "years": say("Years", "年"),
        "tracks": say("Tracks", "対象"),
        "ages": say("Ages", "年齢"),
        "timing": say("Timing", "時期"),
    }
    caption = say(
        "The series that each run was fitted to. All else is the same in every run.",
        "各解析に用いた系列。その他の設定は全ての解析で共通である。",
    )
    tracks = {"numbers": "資源尾数", "biomass": "資源量", "ssb": "親魚量"}
    wording = {"tracks": {code: say(code, word) for code, word in tracks.items()}}
    table = pd.DataFrame(used)
    table["ages"] = [
        say(" to ", "～").join(map(str, dict.fromkeys(ages))) for ages in table["ages"]
    ]
    return Table("assessment_series", caption, table, labels, {}, 30, wording=wording)
