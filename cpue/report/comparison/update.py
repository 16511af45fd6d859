"""The page of a yearly update."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from cpue.comparison.revision import Revision
from cpue.report.comparison import assessments
from cpue.report.figures.update import plot_bridge, plot_revisions
from cpue_common.document import Block, Figure, Notice, Paragraph, Report, Section, Table
from cpue_common.document.cells import format_value
from cpue_common.errors import listing
from cpue_common.findings import Finding
from cpue_common.language import say
from indices.comparison.comparison import compare
from indices.report.comparison import column_labels, with_group_titles
from indices.report.figures import plot_overlay

RUN_FOLDER = "run"


def revision_text(update: Revision) -> str:
    shares = [*(step.name for step in update.steps), "total"]
    formats = dict.fromkeys(shares, lambda share: f"{round(share, 4) + 0:+.2%}")
    table = update.revisions.drop(columns=["stored_se_log", "new_se_log"])
    text = table.to_string(index=False, float_format="{:.3f}".format, formatters=formats, na_rep="")
    status = update.assessed.assessments if update.assessed else None
    if status is None:
        return text
    return f"{text}\n\n{status.to_string(index=False, float_format=format_value, na_rep='')}"


def update_report(
    update: Revision, checks: Sequence[Any], further: Sequence[Section], warnings: Sequence[str]
) -> Report:
    version = str(update.version)
    return Report(
        title=say(f"What changed since {version}", f"{version} からの変化"),
        summary=_summary(update),
        sections=[
            Section(say("The revision by cause", "要因別の変化"), _revision_blocks(update)),
            Section(say("Effect on the assessment", "資源評価への影響"), _assessment(update)),
            Section(say("Settings and inputs", "設定と入力"), _change_blocks(update)),
            *further,
        ],
        checks=checks,
        warnings=warnings,
        alert="" if update.converged else str(Finding("study.unconverged")),
    )


def _titles(update: Revision) -> dict[str, str]:
    return {step.name: step.title for step in update.steps}


def _labels(update: Revision) -> dict[str, str]:
    return column_labels() | {
        **_titles(update),
        "stored": str(update.version),
        "total": say("Total", "合計"),
        "new": say("New", "今回"),
        "stored_se_log": say("SE of the log, stored", "対数の標準誤差（前回）"),
        "new_se_log": say("SE of the log, new", "対数の標準誤差（今回）"),
        "step": say("Step", "段階"),
        "mean_absolute": say("Mean size of revision", "変化の絶対値の平均"),
        "largest": say("Largest", "最大の変化"),
        "largest_year": say("In", "その年"),
        "level": say("Change of level", "水準の変化"),
        "records": say("Records fitted", "データ数"),
    }


def _rounded(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Without the rounding noise that would print as -0.00%."""
    return table.assign(
        **{name: table[name].mask(table[name].abs() < 1e-13, 0) for name in columns}
    )


def _summary(update: Revision) -> list[Block]:
    by_step, titles = update.by_step(), _titles(update)
    both = {str(update.version): update.version.index}
    both[say("This year's run", "今回の結果")] = update.steps[-1].index
    overlay = say(
        "This year's index and the stored one, each over its mean in the years that they share, "
        "with 95% intervals.",
        "今回の指標値と登録済みの指標値（共通する年の平均で割った値）と 95% 区間。",
    )
    caption = say(
        "What each step did to the past values, on the common scale. The change of level is that "
        "of the mean value in its own units, which a freely estimated catchability absorbs.",
        "各段階が過去の値に与えた変化（共通尺度）。水準の変化は元の単位での平均値の変化で、"
        "資源評価で漁獲効率を自由に推定する場合はそれに吸収される。",
    )
    formats = {"mean_absolute": ".2%", "largest": "+.2%", "level": "+.2%"}
    table = _rounded(by_step, list(formats))
    wording = {"step": titles | {"total": say("Total", "合計")}}
    return [
        Paragraph(_headline(update, by_step)),
        Figure("update_overlay", overlay, partial(plot_overlay, compare(both))),
        Table("update_steps", caption, table, _labels(update), formats, wording=wording),
    ]


def _headline(update: Revision, by_step: pd.DataFrame) -> str:
    total, steps = by_step.iloc[-1], by_step.iloc[:-1]
    if pd.isna(total["mean_absolute"]):
        text = say("The two indices share no year and group.", "共通する年・区分がない。")
    elif pd.isna(total["largest_year"]):
        text = say(
            "No past value changed on the common scale.", "過去の値（共通尺度）に変化はない。"
        )
    else:
        cause = update.steps[int(steps["mean_absolute"].idxmax())].title
        mean, largest, year = total["mean_absolute"], total["largest"], total["largest_year"]
        text = say(
            f"Past values moved by {mean:.1%} on average, and most in {year} ({largest:+.1%}). "
            f"The largest part comes from the {cause.lower()}.",
            f"過去の値は平均 {mean:.1%} 変化し、最大は {year} 年（{largest:+.1%}）であった。"
            f"最も大きい要因は{cause}である。",
        )
    words = {
        "loadings": say("PCA loadings", "主成分負荷量"),
        "grid": say("prediction grid", "予測グリッド"),
        "mesh": say("mesh", "メッシュ"),
    }
    if not update.version.index.converged:
        text += say(
            f" The fit of {update.version} had not converged.", "登録済みの版は未収束である。"
        )
    if frozen := listing(words[what] for what in update.frozen):
        text += say(f" Kept as in {update.version}: {frozen}.", f"{frozen}は前回の値に固定した。")
    return text + say(
        f" This year's own report is {RUN_FOLDER}/report.html.",
        f"今回の解析の報告書は {RUN_FOLDER}/report.html にある。",
    )


def _revision_blocks(update: Revision) -> list[Block]:
    titles, table = _titles(update), update.revisions
    shares = [*titles, "total"]
    order = say(
        "The stored study is rerun on its own data (software), on this year's records of the same "
        "years (revised records), on all of this year's records (added years), and then this "
        "year's study is run (settings). The steps add up; in another order they would differ a "
        "little.",
        "登録済みの解析を、当時のデータ（ソフトウェア）、今回のデータの同じ期間（過去データの修正）、"
        "今回の全データ（新しい年の追加）で順に再実行し、最後に今回の解析を実行した（設定の変更）。"
        "各段階の和は合計に一致する。順序を変えると内訳は多少変わる。",
    )
    if any("mesh" in step.causes for step in update.steps):
        order += say(
            " The mesh is the stored version's until its own step, where it is made anew.",
            "メッシュは「メッシュの変更」の段階で作り直し、それまでは登録済みの版のものを用いた。",
        )
    if merged := [step.title.lower() for step in update.steps if len(step.causes) > 1]:
        order += say(
            f" Here, the steps of {'; '.join(merged)} could not be run apart, and count as one.",
            f"今回は {'、'.join(merged)} を別々に実行できず、一つの段階にまとめた。",
        )
    stacked = say("Each year's revision, split by cause.", "各年の変化率の要因別の内訳。")
    bridge = say(
        "The bridge from the stored value to the new one, for the last year that both have.",
        "共通する最終年における、登録済みの値から今回の値への変化。",
    )
    caption = say(
        "Each year's value on the common scale, and each step's share of its revision.",
        "各年の値（共通尺度）と、各段階による変化率。",
    )
    figures = [
        Figure("update_revisions", stacked, partial(plot_revisions, table, titles)),
        Figure("update_bridge", bridge, partial(plot_bridge, table, titles, str(update.version))),
    ]
    formats = dict.fromkeys(shares, "+.2%")
    numbers = Table("update_revisions", caption, _rounded(table, shares), _labels(update), formats)
    return with_group_titles(
        [Paragraph(order), *(figures if table["total"].notna().any() else ()), numbers]
    )


def _assessment(update: Revision) -> list[Block]:
    if (assessed := update.assessed) is None:
        return []
    text = say(
        "The same assessment, on the same catches, with the stored index and with the new one.",
        "同じ漁獲データ・同じ資源評価に、登録済みの指標値と今回の指標値をそれぞれ用いた。",
    )
    return [
        Paragraph(text),
        *(Notice(f"{name}: {cause}") for name, cause in assessed.failures.items()),
        *assessments.overview_blocks(assessed.members),
        *assessed.tables,
        *assessments.detail_blocks(assessed.members),
    ]


def _change_blocks(update: Revision) -> list[Block]:
    if update.changes.empty:
        return [Paragraph(say("Nothing differs.", "違いはない。"))]
    kinds = {
        "setting": "設定",
        "input": "入力",
        "description": "説明",
        "step": "処理",
        "software": "ソフトウェア",
    }
    wording = {"kind": {kind: say(kind, word) for kind, word in kinds.items()}}
    caption = say(
        "What differs from the stored version. Inputs are shown by the start of their hashes.",
        "登録済みの版との違い。入力ファイルはハッシュ値の先頭で示す。",
    )
    return [Table("update_changes", caption, update.changes, column_labels(), wording=wording)]
