"""A search and a cross-validation, as results and as blocks of a report."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.model.checks import part_title
from cpue.model.terms.term import Term
from cpue.report.model import common_labels, part_wording
from cpue.selection.candidates import Scope
from cpue.selection.runners_up import RunnerUp, close_changes
from cpue.selection.search import Selection
from cpue.selection.validation import Validation
from cpue_common.document import Block, Figure, Paragraph, Table
from cpue_common.document.cells import format_value
from cpue_common.errors import listing
from cpue_common.language import say
from indices.index import Index

if TYPE_CHECKING:
    import matplotlib.figure

CRITERIA = {"bic": "BIC", "aic": "AIC", "aicc": "AICc"}
_MOST_DRAWN = 4


def selection_results(selection: Selection, runners_up: Sequence[RunnerUp]) -> dict[str, Any]:
    settings = selection._settings
    each = {
        str(search.problem.name): {
            "terms": [term.label for term in search.chosen.terms],
            "formula": str(search.problem.formula.with_terms(search.chosen.terms)),
            settings.criterion: search.chosen.value,
            "candidates": len(search.candidates),
            "untried": [term.label for term in search.untried],
            "failed": sum(bool(candidate.score.failure) for candidate in search.candidates),
        }
        for search in selection._searches
    }
    whole: dict[str, Any] = {"criterion": settings.criterion, "search": settings.search}
    whole |= {"direction": settings.direction} if settings.search == "stepwise" else {}
    moved = {"largest_change": max(close_changes(selection, runners_up), default=0.0)}
    return whole | each.get("model", each) | moved


def selection_sentence(selection: Selection) -> str:
    settings, count = selection._settings, sum(len(s.candidates) for s in selection._searches)
    criterion = CRITERIA[settings.criterion]
    how = {
        "exhaustive": say("among all sub-models", "すべての部分モデルの総当たり"),
        "two-stage": say(
            "in two stages, main effects and then their interactions",
            "主効果、次いでその交互作用の 2 段階の総当たり",
        ),
        "backward": say(
            "by dropping one at a time from the largest model",
            "最大モデルから項を 1 つずつ除く変数減少法",
        ),
        "both": say(
            "by dropping or adding one at a time, from the largest model",
            "最大モデルから項を 1 つずつ除くか加える変数減増法",
        )
        if settings.from_largest
        else say(
            "by adding or dropping one at a time, from the smallest model",
            "最小モデルから項を 1 つずつ加えるか除く変数増減法",
        ),
        "forward": say(
            f"by adding one at a time while it explained a further {settings.least_gain:.1%} of "
            "the deviance",
            f"逸脱度説明率が {settings.least_gain:.1%} 以上増える項を 1 つずつ加える方法",
        ),
    }[settings.method]
    apart = say(", for each part on its own", "、各部分ごとに") * (len(selection._searches) > 1)
    text = say(
        f"Terms were chosen by {criterion} {how}{apart} ({count:,} candidates, on the same rows).",
        f"項は{how}により{apart} {criterion} で選択した（候補 {count:,} 個、同一のデータ）。",
    )
    scopes = {
        part_title(search.problem.name): _scope_sentences(search.scope)
        for search in selection._searches
    }
    if len(set(scopes.values())) == 1:
        text += next(iter(scopes.values()))
    else:
        text += "".join(
            say(f" In the {t}:", f"{t}では、") + own for t, own in scopes.items() if own
        )
    if unreached := _names(
        term
        for search in selection._searches
        for term in search.scope.terms
        if not any(term in candidate.terms for candidate in search.candidates)
    ):
        text += say(
            f" The search did not reach {unreached}.", f"{unreached} には探索が及ばなかった。"
        )
    if barred := ", ".join(settings.forbid):
        text += say(f" No candidate had {barred}.", f"{barred} は候補から除いた。")
    return text


def _scope_sentences(scope: Scope) -> str:
    kept = _names(scope.ordered(scope.kept))
    offered = _names(term for term in scope.terms if term not in scope.kept)
    text = say(f" Every candidate had {kept}.", f"{kept} はすべての候補に含めた。") * bool(kept)
    among = say(f" The choice was among {offered}.", f"選択の対象は {offered} である。")
    return text + among * bool(offered)


def _names(terms: Iterable[Term]) -> str:
    return ", ".join(dict.fromkeys(term.label for term in terms))


def selection_blocks(
    selection: Selection, runners_up: Sequence[RunnerUp], index: Index
) -> list[Block]:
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
        "reached": say("In the search", "探索で試行"),
        "gaps": say("Years without a value", "値のない年"),
    }
    formats = dict.fromkeys(("deviance", "loglik", *CRITERIA, "delta"), ",.1f")
    formats |= {"weight": ".3f", "largest_change": ".1%"}
    blocks: list[Block] = [Paragraph(selection_sentence(selection))]
    for part, rows in table.groupby("part", sort=False):
        title = part_title(part)
        caption = say(f"Candidates for the {title}, best first.", f"{title}の候補（良い順）。")
        name = "selection" if part == "model" else f"selection_{part}"
        if not rows["chosen"].iloc[0]:
            caption += say(
                " Those above the chosen one were not accepted by the search's rule.",
                "選択モデルより上の候補は、探索の条件を満たさなかった。",
            )
        rows = rows.drop(columns="part")
        # The terms need the width of the page.
        spare = ["deviance", *(["stage"] if rows["stage"].nunique() == 1 else [])]
        view = rows.drop(columns=spare).assign(chosen=rows["chosen"].map({True: "✓", False: ""}))
        blocks.append(Table(name, caption, rows, labels, formats, most_rows=15, view=view))
    if runners_up:
        rows = [(r.part, r.change, r.delta, r.largest_change, listing(r.gaps)) for r in runners_up]
        frame = pd.DataFrame(rows, columns=["part", "change", "delta", "largest_change", "gaps"])
        if not all(reached := [runner_up.reached for runner_up in runners_up]):
            frame["reached"] = reached
        frame = frame if len(selection._searches) > 1 else frame.drop(columns="part")
        caption = say(
            "The best of the other models, each against the chosen one.",
            "他の上位のモデルと選択モデルとの比較。",
        )
        blocks.append(
            Table("selection_rivals", caption, frame, labels, formats, wording=part_wording())
        )
        valued = [runner_up for runner_up in runners_up if not math.isnan(runner_up.largest_change)]
        if drawn := sorted(valued, key=lambda runner_up: -runner_up.largest_change)[:_MOST_DRAWN]:
            caption = say(
                "The index of the chosen model, and of those of these candidates that differ most.",
                "選択モデルの指数と、これらの候補のうち違いの大きいものの指数。",
            )
            blocks.append(Figure("selection_rivals", caption, partial(_draw, index, drawn)))
    return blocks


def _draw(index: Index, runners_up: Sequence[RunnerUp]) -> "matplotlib.figure.Figure":
    from indices.comparison.comparison import compare
    from indices.report.figures import plot_overlay

    prefix = {
        "presence": say("presence: ", "有漁確率: "),
        "positive": say("positive: ", "有漁時: "),
    }
    others = {f"{prefix.get(r.part, '')}{r.change}"[:45]: r.index for r in runners_up}
    return plot_overlay(compare({say("Chosen", "選択モデル"): index, **others}))


def validation_sentence(validation: Validation) -> str:
    results = validation.results
    by, folds, scale = results["by"], results["folds"], results["response"]
    if not results["n"]:
        return say(
            f"In {folds}-fold cross-validation no row could be scored.",
            f"{folds} 分割交差検証では、評価できる行がなかった。",
        )
    left = results["not_estimable"], results["failed_folds"]
    partly = say(
        f" These scores leave out {left[0]:,} rows that could not be predicted and {left[1]} folds "
        "that failed.",
        f"予測できなかった {left[0]:,} 行と、推定に失敗した {left[1]} 分割は含まない。",
    )
    error, density = format_value(results["rmse"]), format_value(results["log_density"], ".4f")
    return say(
        f"In {folds}-fold cross-validation, {f'blocked by {by}' if by else 'at random'}, the root "
        f"mean squared error was {error} and the mean log density {density}, both on the scale of "
        f"{scale}.",
        f"{folds} 分割交差検証（{f'{by} ごとに分割' if by else '無作為に分割'}）での二乗平均平方根"
        f"誤差は {error}、平均対数密度は {density} であった（いずれも {scale} の尺度）。",
    ) + partly * any(left)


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
    folds = validation.summary()
    view = folds.drop(columns=[c for c in ("not_estimable", "impossible") if not folds[c].any()])
    table = Table("validation", caption, folds, labels, {"log_density": ".4f"}, view=view)
    return [Paragraph(validation_sentence(validation)), table]
