"""A fitted model as blocks of a report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.model.checks import part_title
from cpue.model.effects import Effect, effects
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.tables import coefficient_table, term_table
from cpue_common.document import Block, Facts, Figure, Notice, Table
from cpue_common.document.figure_settings import column_label
from cpue_common.errors import listing
from cpue_common.language import say

if TYPE_CHECKING:
    import matplotlib.figure

_MOST_PANELS = 10


def family_title(name: str) -> str:
    return {
        "gaussian": say("normal", "正規分布"),
        "lognormal": say("lognormal", "対数正規分布"),
        "gamma": say("Gamma", "ガンマ分布"),
        "poisson": say("Poisson", "ポアソン分布"),
        "negative-binomial": say("negative binomial", "負の二項分布"),
        "binomial": say("binomial", "二項分布"),
        "tweedie": say("Tweedie", "Tweedie 分布"),
        "delta-lognormal": say("delta-lognormal", "デルタ型対数正規"),
        "delta-gamma": say("delta-Gamma", "デルタ型ガンマ"),
    }[name]


def model_title(model: Model) -> str:
    logged = model.settings.family == "gaussian" and model.main.problem.response.logged
    return family_title("lognormal" if logged else model.settings.family)


def by_part(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The column that names the part says nothing unless there are two."""
    return table if len(model.parts) > 1 else table.drop(columns="part")


def part_wording() -> dict[str, dict[str, str]]:
    """For a table's `wording`."""
    return {
        "part": {"presence": say("presence", "有漁確率"), "positive": say("positive", "有漁時")}
    }


def common_labels() -> dict[str, str]:
    return {
        "part": say("Part", "部分"),
        "term": say("Term", "項"),
        "n": say("Records", "記録数"),
        "edf": say("Effective df", "有効自由度"),
        "df": say("Parameters", "パラメータ数"),
        "deviance": say("Deviance", "逸脱度"),
        "loglik": say("Log-likelihood", "対数尤度"),
        "aic": "AIC",
        "aicc": "AICc",
        "bic": "BIC",
        "note": say("Note", "備考"),
    }


def fit_blocks(model: Model, results: dict[str, Any]) -> list[Block]:
    facts = {say("Family", "分布族"): model_title(model)}
    for part in model.parts:
        label = (
            say("Formula", "モデル式") if len(model.parts) == 1 else part_title(part.problem.name)
        )
        facts[label[0].upper() + label[1:]] = str(part.problem.formula)
    labels = common_labels() | {
        "deviance_explained": say("Deviance explained", "逸脱度説明率"),
        "dispersion": say("Dispersion", "分散パラメータ"),
        "power": say("Power", "べき指数"),
        "theta": "θ",
        "converged": say("Converged", "収束"),
    }
    names = [part.problem.name for part in model.parts]
    columns = ["n", "edf", "loglik", "aic", "bic", "deviance_explained", "dispersion", "power"]
    table = pd.DataFrame([results.get(name, results) for name in names]).assign(part=names)
    table = table[["part", *columns, "theta", "converged"]].dropna(axis="columns", how="all")
    formats = dict.fromkeys(("edf", "loglik", "aic", "bic"), ",.1f") | {"n": ",.0f"}
    caption = say("Summary of the fit.", "当てはめの要約。")
    if model.main.problem.response.logged:
        caption += say(
            " The likelihood is that of the logged response, without a Jacobian.",
            "尤度は対数変換した応答変数のもので、ヤコビアンを含まない。",
        )
    if any(part.variances for part in model.parts):
        caption += say(" Criteria are from a refit by ML.", "情報量規準は最尤法で再推定した値。")
    terms = term_table(model).dropna(axis="columns", how="all")
    term_labels = labels | {
        "columns": say("Columns", "列数"),
        "aliased": say("Aliased", "エイリアス"),
        "sd": say("SD between levels", "水準間の標準偏差"),
    }
    return [
        Facts(facts),
        *_binning(model),
        Table(
            "fit",
            caption,
            by_part(table, model),
            labels,
            formats | {"deviance_explained": ".1%"},
            wording=part_wording(),
        ),
        Table(
            "terms",
            say("The terms.", "各項の自由度。"),
            by_part(terms, model),
            term_labels,
            {"edf": ".1f"},
            wording=part_wording(),
        ),
    ]


def _binning(model: Model) -> list[Block]:
    binned = {name: n for part in model.parts for name, n in part.problem.records.binned.items()}
    if not binned:
        return []
    names = listing((f"{name} ({count:,})" for name, count in binned.items()), 20)
    text = say(
        f"As the data are large, these covariates of smooths were binned (number of bins): {names}."
        " Set model.binning = false to use every value as it is.",
        f"データが大きいため、平滑化項の次の共変量を階級化した（階級数）: {names}。"
        "値をそのまま使うには model.binning = false とする。",
    )
    return [Notice(text)]


def effect_blocks(
    model: Model,
    effects: Callable[[Part], list[Effect]] = effects,
    coefficient_table: Callable[[Model], pd.DataFrame] = coefficient_table,
) -> list[Block]:
    """Masking gives its own `effects` and `coefficient_table`."""
    blocks: list[Block] = []
    for part in model.parts:
        found, title = effects(part), part_title(part.problem.name)
        caption = say(
            f"Effects in the {title}, each about its mean, with 95% intervals for "
            "single covariates. An interaction includes its main effects. Gaps have no estimate.",
            f"{title}の各効果（平均からの差）。単独の共変量には 95% 信頼区間を示す。"
            "交互作用は主効果を含む。空白は推定値がない部分。",
        )
        if apart := [m.name for effect in found for m in effect.margins if m.sets is not None]:
            names = listing(map(column_label, dict.fromkeys(apart)))
            caption += say(
                f" The data cannot set all levels of {names} against each other, as when squares "
                "are nested in regions. Each set of levels that they can compare is about its own "
                "mean, so the height of one set against another means nothing.",
                f"{names} には互いに比較できない水準がある（区画が海域に入れ子になる場合など）。"
                "比較できる水準の組ごとに平均からの差を示しており、組の間の高低に意味はない。",
            )
        stem = "effects" if len(model.parts) == 1 else f"effects_{part.problem.name}"
        for page, start in enumerate(range(0, len(found), _MOST_PANELS), 1):
            draw = partial(_draw, found[start : start + _MOST_PANELS], _scale(part))
            blocks.append(Figure(stem + f"_{page}" * (page > 1), caption, draw))
    labels = common_labels() | {
        "coefficient": say("Coefficient", "係数"),
        "estimate": say("Estimate", "推定値"),
        "standard_error": say("SE", "標準誤差"),
        "p_value": say("p", "p 値"),
    }
    caption = say(
        "Fixed effects, against each factor's first level.",
        "固定効果（各因子の最初の水準が基準）。",
    )
    table = by_part(coefficient_table(model), model).drop(columns="term")
    formats = {"p_value": "p", "estimate": ",.4f", "standard_error": ",.4f"}
    notes = {
        "separated": "分離",
        "aliased": "エイリアス",
        "reference, as the first level is separated": "基準（最初の水準が分離のため）",
    }
    wording = part_wording() | {"note": {note: say(note, own) for note, own in notes.items()}}
    return [*blocks, Table("coefficients", caption, table, labels, formats, 15, wording=wording)]


def _draw(shown: list[Effect], label: str) -> "matplotlib.figure.Figure":
    from cpue.report.figures.effects import plot_effects

    return plot_effects(shown, label)


def _scale(part: Part) -> str:
    label = say("Effect on the log scale", "効果（対数尺度）")
    if part.family.link == "logit":
        label = say("Effect on the log odds", "効果（対数オッズ）")
    elif part.family.link == "identity" and not part.problem.response.logged:
        label = say("Effect on the response", "効果（応答変数の尺度）")
    return label
