"""A search and a cross-validation, as results and as blocks of a report."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.model.cautions import part_title
from cpue.model.report import common_labels, part_wording
from cpue.selection.rivals import Rival
from cpue.selection.search import Selection
from cpue.selection.validation import Validation
from cpue_common.errors import listing
from cpue_common.language import say
from cpue_common.report import Block, Figure, Paragraph, Table
from indices.index import Index

if TYPE_CHECKING:
    import matplotlib.figure

CRITERIA = {"bic": "BIC", "aic": "AIC", "aicc": "AICc"}


def selection_results(selection: Selection, rivals: Sequence[Rival]) -> dict[str, Any]:
    settings = selection._settings
    each = {
        str(search.problem.name): {
            "terms": [term.label for term in search.chosen.terms],
            "formula": str(search.problem.formula.with_terms(search.chosen.terms)),
            settings.criterion: search.chosen.value,
            "candidates": len(search.candidates),
            "failed": sum(bool(candidate.score.failure) for candidate in search.candidates),
        }
        for search in selection._searches
    }
    close = [rival.largest_change for rival in rivals if rival.delta <= settings.within]
    whole = {"criterion": settings.criterion, "search": settings.search}
    return whole | each.get("model", each) | {"largest_change": max(close, default=0.0)}


def selection_sentence(selection: Selection) -> str:
    settings, count = selection._settings, sum(len(s.candidates) for s in selection._searches)
    criterion = CRITERIA[settings.criterion]
    how = {
        "exhaustive": say("among all sub-models of the formula", "すべての部分モデルの総当たり"),
        "two-stage": say(
            "in two stages, main effects and then their interactions",
            "主効果、次いでその交互作用の 2 段階の総当たり",
        ),
        "stepwise": say(
            f"by adding one at a time while it explained a further {settings.least_gain:.1%} of "
            "the deviance",
            f"逸脱度説明率が {settings.least_gain:.1%} 以上増える項を 1 つずつ加える方法",
        ),
    }[settings.search]
    apart = say(", for each part on its own", "、各部分ごとに") * (len(selection._searches) > 1)
    return say(
        f"Terms were chosen by {criterion} {how}{apart} ({count:,} candidates, on the same rows).",
        f"項は{how}により{apart} {criterion} で選択した（候補 {count:,} 個、同一のデータ）。",
    )


def selection_blocks(selection: Selection, rivals: Sequence[Rival], index: Index) -> list[Block]:
    table, criterion = selection.summary(), CRITERIA[selection._settings.criterion]
    labels = common_labels() | {
        "stage": say("Stage", "段階"),
        "terms": say("Terms", "項"),
        "rank": say("Rank", "ランク"),
        "delta": f"Δ{criterion}",
        "weight": say("Weight", "重み"),
        "chosen": say("Chosen", "選択"),
        "failure": say("Failure", "失敗の理由"),
        "change": say("Change from the chosen model", "選択モデルとの違い"),
        "largest_change": say("Largest change in the index", "指数の最大変化"),
        "gaps": say("Years without a value", "値のない年"),
    }
    formats = dict.fromkeys(("deviance", "loglik", *CRITERIA, "delta"), ",.1f")
    formats |= {"weight": ".3f", "largest_change": ".1%"}
    blocks: list[Block] = [Paragraph(selection_sentence(selection))]
    for part, rows in table.groupby("part", sort=False):
        title = part_title(part)
        caption = say(f"Candidates for the {title}, best first.", f"{title}の候補（良い順）。")
        name = "selection" if part == "model" else f"selection_{part}"
        blocks.append(
            Table(name, caption, rows.drop(columns="part"), labels, formats, most_rows=15)
        )
    if rivals:
        rows = [(r.part, r.change, r.delta, r.largest_change, listing(r.gaps)) for r in rivals]
        frame = pd.DataFrame(rows, columns=["part", "change", "delta", "largest_change", "gaps"])
        frame = frame if len(selection._searches) > 1 else frame.drop(columns="part")
        caption = say("The index of the nearest candidates.", "僅差の候補モデルによる指数。")
        blocks.append(
            Table("selection_rivals", caption, frame, labels, formats, wording=part_wording())
        )
        if index.table["value"].notna().any():
            blocks.append(Figure("selection_rivals", caption, partial(_draw, index, rivals)))
    return blocks


def _draw(index: Index, rivals: Sequence[Rival]) -> "matplotlib.figure.Figure":
    from indices.comparison.comparison import compare
    from indices.comparison.plots import plot_overlay

    prefix = {
        "presence": say("presence: ", "有漁確率: "),
        "positive": say("positive: ", "有漁時: "),
    }
    others = {f"{prefix.get(r.part, '')}{r.change}"[:45]: r.index for r in rivals}
    return plot_overlay(compare({say("Chosen", "選択モデル"): index, **others}))


def validation_sentence(validation: Validation) -> str:
    results = validation.results
    by, folds = results["by"], results["folds"]
    return say(
        f"In {folds}-fold cross-validation, {f'blocked by {by}' if by else 'at random'}, the root "
        f"mean squared error was {results['rmse']:,.4g} and the mean log density "
        f"{results['log_density']:.4f}, both on the response's own scale.",
        f"{folds} 分割交差検証（{f'{by} ごとに分割' if by else '無作為に分割'}）での二乗平均平方根"
        f"誤差は {results['rmse']:,.4g}、平均対数密度は {results['log_density']:.4f} であった"
        "（いずれも応答変数の元の尺度）。",
    )


def validation_blocks(validation: Validation) -> list[Block]:
    labels = common_labels() | {
        "fold": say("Fold", "分割"),
        "not_estimable": say("Not estimable", "予測不能"),
        "impossible": say("Impossible", "密度 0"),
        "failure": say("Failure", "失敗の理由"),
        "rmse": "RMSE",
        "mae": "MAE",
        "log_density": say("Mean log density", "平均対数密度"),
    }
    caption = say("Scores on the held-out rows of each fold.", "各分割の検証用データでの評価。")
    table = Table("validation", caption, validation.summary(), labels, {"log_density": ".4f"})
    return [Paragraph(validation_sentence(validation)), table]
