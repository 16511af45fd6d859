"""The page of the bridge from last year's advice to this year's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from cpue.comparison.advice import PREVIOUS, TOTAL, AdviceBridge
from cpue.report.comparison.assessments import labels
from cpue.report.comparison.update import RUN_FOLDER
from cpue.report.figures.update import plot_advice_bridge
from cpue_common.document import Block, Figure, Paragraph, Report, Section, Table
from cpue_common.document.cells import format_value
from cpue_common.findings import Finding
from cpue_common.language import say


def advice_report(
    bridge: AdviceBridge, checks: Sequence[Any], unit: str | None, warnings: Sequence[str]
) -> Report:
    table, titles = bridge.summary(), _titles(bridge)
    headings = labels() | {
        "assessment": say("Method", "手法"),
        "step": say("Step", "段階"),
        "change": say("Change", "変化"),
        "share": say("Of the earlier advice", "前回比"),
    }
    catch = headings["advised_catch"] + (f" ({unit})" if unit else "")
    figure = say(
        "From the earlier advice to this year's, a cause at a time. Changes are shares of the "
        "earlier advice.",
        "前回の算定漁獲量から今回の算定漁獲量への要因別の変化。変化率は前回の値に対する割合。",
    )
    caption = say(
        "The advice, and the status in the last year of catch, after each step.",
        "各段階の後の算定漁獲量と、漁獲の最終年の資源状態。",
    )
    formats = {"share": "+.1%", "b_bmsy": ".2f", "f_fmsy": ".2f"}
    view = table.dropna(axis="columns", how="all")
    view = view if table["assessment"].nunique() > 1 else view.drop(columns="assessment")
    summary: list[Block] = [
        *(Paragraph(_headline(rows, titles, unit)) for _, rows in table.groupby("assessment")),
        Figure("advice_bridge", figure, partial(plot_advice_bridge, table, titles, catch)),
        Table(
            "advice_bridge",
            caption,
            table,
            headings | {"advised_catch": catch},
            formats,
            wording={"step": titles},
            view=view,
        ),
    ]
    method = say(
        "The earlier assessment is repeated with today's software, and then changed one thing at a "
        "time until it is this year's: the catch and biology of past years, the new year of catch "
        "(which also moves the year of the advice and its fixed catches), each index, and each "
        "setting. The steps add up; in another order they would differ. This year's own report is "
        f"{RUN_FOLDER}/report.html.",
        "前回の資源評価を現在のソフトウェアで再実行し、過去の漁獲量と生物特性、新しい年の漁獲量"
        "（算定年と既定の漁獲量も進む）、各指標値、各設定の順に一つずつ今回のものに置き換えた。"
        "各段階の和は合計に一致する。順序を変えると内訳は変わる。"
        f"今回の解析の報告書は {RUN_FOLDER}/report.html にある。",
    )
    return Report(
        title=say(
            f"The change of advice since the run '{bridge.source}'",
            f"解析「{bridge.source}」からの算定漁獲量の変化",
        ),
        summary=summary,
        sections=[Section(say("Method", "方法"), [Paragraph(method)])],
        checks=checks,
        warnings=warnings,
        alert="" if bridge.converged else str(Finding("study.unconverged")),
    )


def bridge_text(bridge: AdviceBridge) -> str:
    table = bridge.summary().dropna(axis="columns", how="all")
    formats = {"share": lambda share: "" if pd.isna(share) else f"{round(share, 3) + 0:+.1%}"}
    return table.to_string(index=False, float_format=format_value, formatters=formats, na_rep="")


def _titles(bridge: AdviceBridge) -> dict[str, str]:
    steps = {step.name: say("; ", "、").join(map(str, step.causes)) for step in bridge.steps}
    steps = {name: title[:1].upper() + title[1:] for name, title in steps.items()}
    first, last = say("Earlier advice", "前回"), say("This year's advice", "今回")
    return {PREVIOUS: first, **steps, TOTAL: last}


def _headline(rows: pd.DataFrame, titles: dict[str, str], unit: str | None) -> str:
    first, last, steps = rows.iloc[0], rows.iloc[-1], rows.iloc[1:-1]
    then, now = (f"{format_value(r['advised_catch'])} {unit or ''}".strip() for r in (first, last))
    share = "" if pd.isna(last["share"]) else f" ({last['share']:+.1%})"
    text = say(
        f"The advice is {now} for {last['advice_year']}, against {then} for "
        f"{first['advice_year']}{share}.",
        f"算定漁獲量は {last['advice_year']} 年の {now} で、前回は {first['advice_year']} 年の "
        f"{then} であった{share}。",
    )
    if not steps["change"].any():
        return text
    largest = titles[steps["step"][steps["change"].abs().idxmax()]]
    return text + say(f" The largest step: {largest}.", f"最も大きい要因: {largest}。")
