"""The ledger and the targeting scores, as blocks of a report."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue_common.document.blocks import Block, Figure, Paragraph, Table
from cpue_common.language import say

if TYPE_CHECKING:
    import matplotlib.figure


def ledger_blocks(logbook: Logbook) -> list[Block]:
    settings, ledger = logbook.settings, logbook.summary()
    to_numbers = settings.ages is not None and settings.ages.weight is not None
    catch = f" ({settings.catch_unit})" if settings.catch_unit and not to_numbers else ""
    effort = f" ({settings.effort_unit})" if settings.effort_unit else ""
    labels = {
        "step": say("Step", "処理"),
        "rows_removed": say("Rows removed", "除外した行数"),
        "catch_removed": say("Catch removed", "除外した漁獲量") + catch,
        "effort_removed": say("Effort removed", "除外した努力量") + effort,
        "rows_left": say("Rows left", "残った行数"),
        "catch_left": say("Catch left", "残った漁獲量") + catch,
        "effort_left": say("Effort left", "残った努力量") + effort,
        "rows_merged": say("Rows fewer by summing", "集計で減った行数"),
    }
    formats = {
        name: ",.0f" for name in ledger.columns[1:] if "rows" in name or ledger[name].max() >= 1000
    }
    caption = say("What each step removed from the logbook.", "各処理で除外した記録。")
    if to_numbers:
        caption += say(
            f" The catch is the weight in {settings.catch} until the split into ages, and a number "
            "of fish from there on.",
            f"漁獲量は、年齢への分解より前は {settings.catch} の重量、分解以降は尾数である。",
        )
    return [Table("ledger", caption, ledger, labels, formats)]


def targeting_blocks(logbook: Logbook) -> list[Block]:
    """Loadings, variance shares and scores over time; nothing for a logbook without targeting."""
    targeting = logbook.targeting
    if targeting is None:
        return []
    count, species = len(targeting.scores), len(targeting.species)
    share = targeting.variance["cumulative"].iloc[count - 1]
    text = say(
        f"Targeting is described by principal components of the fourth-root catch shares of "
        f"{species} species. The scores in use ({', '.join(targeting.scores)}) hold {share:.0%} "
        "of the variance.",
        f"{species} 魚種の漁獲割合の 4 乗根を主成分分析し、狙い操業の指標とした。"
        f"用いた主成分 ({', '.join(targeting.scores)}) の累積寄与率は {share:.0%} である。",
    )
    if targeting.reused:
        text += say(
            " The loadings are those of an earlier run.", "負荷量は以前の解析のものである。"
        )
    by_year = scores_by_year(logbook)
    blocks: list[Block] = [
        Paragraph(text),
        Figure(
            "targeting",
            say(
                "Loadings of the species (left), and the yearly mean and quartiles of the scores "
                "(right). A drift in the scores may be a change of target, or of abundance.",
                "魚種ごとの負荷量 (左) と、主成分得点の年平均および四分位範囲 (右)。"
                "得点の経年変化は、狙いの変化のほか資源量の変化によっても生じる。",
            ),
            partial(_draw, targeting.loadings, by_year),
        ),
        Table(
            "targeting_loadings",
            say(
                "Loadings. Name this table's file in targeting.loadings to use them again.",
                "主成分負荷量。この表のファイルを targeting.loadings に指定すると再利用できる。",
            ),
            targeting.loadings,
            {
                "species": say("Species", "魚種"),
                "centre": say("Centre", "中心"),
                "scale": say("Scale", "尺度"),
            },
            dict.fromkeys(targeting.loadings.columns[1:], ".3f"),
        ),
        Table(
            "targeting_variance",
            say("Variance of the components.", "各主成分の分散と寄与率。"),
            targeting.variance,
            {
                "component": say("Component", "主成分"),
                "variance": say("Variance", "分散"),
                "share": say("Share", "寄与率"),
                "cumulative": say("Cumulative", "累積寄与率"),
                "used": say("Used", "使用"),
            },
            {"share": ".1%", "cumulative": ".1%"},
        ),
    ]
    if targeting.clusters:
        years = logbook.frame[logbook.column(logbook.settings.year)].rename("year")
        shares = pd.crosstab(years, logbook.frame["cluster"], normalize="index")
        shares = shares.rename(columns="cluster{}".format).rename_axis(columns=None)
        caption = say("Share of each year's records by cluster.", "各年の記録のクラスター別割合。")
        labels, formats = {"year": say("Year", "年")}, dict.fromkeys(shares, ".0%")
        blocks.append(Table("targeting_clusters", caption, shares.reset_index(), labels, formats))
    return blocks


def scores_by_year(logbook: Logbook) -> pd.DataFrame:
    """`year`, `component`, and the `mean` and the `lower` and `upper` quartiles of its scores."""
    assert logbook.targeting is not None
    years = logbook.frame[logbook.column(logbook.settings.year)].rename("year")
    groups = logbook.frame[list(logbook.targeting.scores)].groupby(years, observed=True)
    parts = {"mean": groups.mean(), "lower": groups.quantile(0.25), "upper": groups.quantile(0.75)}
    columns = {name: part.unstack() for name, part in parts.items()}
    return pd.DataFrame(columns).rename_axis(["component", "year"]).reset_index()


def _draw(loadings: pd.DataFrame, by_year: pd.DataFrame) -> "matplotlib.figure.Figure":
    from cpue.report.figures.preparation import plot_targeting

    return plot_targeting(loadings, by_year)
