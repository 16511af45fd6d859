"""An index that has just been made, as blocks of a report."""

from functools import partial
from typing import TYPE_CHECKING, Any

from cpue.index.builder import Estimate
from cpue.index.roles import Layout
from cpue.model.model import Model
from cpue.report.model import by_part, common_labels, part_wording
from cpue_common.document import Block, Figure, Table
from cpue_common.language import say
from indices.index import Index

if TYPE_CHECKING:
    import matplotlib.figure


def nominal_meaning(model: Model) -> str:
    settings = model.logbook.settings
    if settings.catch and settings.effort:
        return say(
            f"the sum of {settings.catch} over the sum of {settings.effort}",
            f"{settings.catch} の合計を {settings.effort} の合計で割った値",
        )
    rate = model.main.problem.response.expression
    if model.main.problem.formula.offsets:
        return say(
            f"the mean of {rate}, whatever the effort; name logbook.catch and effort for a rate",
            f"努力量を考慮しない {rate} の平均（logbook.catch と effort を指定すると比になる）",
        )
    return say(f"the mean of {rate}", f"{rate} の平均")


def role_results(layout: Layout) -> dict[str, Any]:
    """What `results.json` has under `index` on the covariates and the random terms."""
    roles = dict(zip(layout.roles["covariate"], layout.roles["role"], strict=True))
    random = {"density": "density", "random": "catchability"}
    return {
        "roles": roles,
        "term_roles": {term: random[role] for term, role in roles.items() if role in random},
        "typical_effort": layout.offsets.typical_effort,
    }


def index_figure(index: Index, model: Model) -> Figure:
    caption = say(
        "The standardised index with its 95% interval, and the nominal index "
        f"({nominal_meaning(model)}). Each is scaled to a mean of 1, so the interval "
        "leaves out the uncertainty of the level that all years share.",
        f"標準化指数とその 95% 信頼区間、およびノミナル指数（{nominal_meaning(model)}）。"
        "いずれも平均が 1 になるよう基準化したため、区間は全年に共通する水準の不確実性を含まない。",
    )
    return Figure("index", caption, partial(_draw, index))


def index_blocks(index: Index, estimate: Estimate, model: Model) -> list[Block]:
    labels = common_labels() | {
        "year": say("Year", "年"),
        "period": say("Period", "期間"),
        "timing": say("Timing", "時期"),
        "value": say("Value", "指数値"),
        "se_log": say("SE of log", "対数の標準誤差"),
        "lower": say("Lower 95%", "95% 下限"),
        "upper": say("Upper 95%", "95% 上限"),
        "relative": say("Relative", "相対値"),
        "relative_se_log": say("Its SE of log", "相対値の対数の標準誤差"),
        "nominal": say("Nominal", "ノミナル"),
        "covariate": say("Covariate", "説明変数"),
        "detail": say("Role in the index", "指数での扱い"),
        "lsmean": say("Mean", "平均"),
        "lsmean_se": say("SE", "標準誤差"),
    }
    units = index.description.units
    caption = say(
        f"The index{f', in {units}' if units else ''}. Relative values have a mean of 1; their "
        "standard errors are about the geometric mean, and so need no base year.",
        f"標準化指数{f'（{units}）' if units else ''}。相対値は平均が 1。その標準誤差は幾何平均に"
        "対するもので、基準年によらない。",
    )
    formats = dict.fromkeys(("se_log", "relative", "relative_se_log"), ".3f")
    roles = estimate.layout.roles[["covariate", "detail"]].map(str)
    blocks: list[Block] = [
        Table("index", caption, index.to_frame(), labels, formats, most_rows=250),
        Table(
            "roles",
            say(
                "What was done with each covariate and random term.",
                "各説明変数とランダム効果の扱い。",
            ),
            roles,
            labels,
        ),
    ]
    if len(means := estimate.link_means()):
        caption = say(
            "Least-squares means on the scale of the link.", "リンク尺度での最小二乗平均。"
        )
        blocks.append(
            Table(
                "lsmeans",
                caption,
                by_part(means, model),
                labels,
                most_rows=15,
                wording=part_wording(),
            )
        )
    if estimate.settings.empty_cells != "blank" and estimate.average.shares["empty"].any():
        groups = estimate.layout.groups
        shares = groups.labels().assign(share=estimate.average.shares["empty"])
        caption = say("The weight of empty cells.", "空のセルが占める重み。")
        labels = labels | {"share": say("Share", "割合")}
        blocks.append(
            Table("empty_cells", caption, shares[shares["share"] > 0], labels, {"share": ".1%"})
        )
    return blocks


def _draw(index: Index) -> "matplotlib.figure.Figure":
    from cpue.report.figures.index import plot_index

    return plot_index(index)
