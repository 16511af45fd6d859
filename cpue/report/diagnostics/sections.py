"""The diagnostics as blocks, by their place in the paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.groups import group_names
from cpue.diagnostics.influence import Influence, statistics
from cpue.report.diagnostics import words
from cpue.report.diagnostics.blocks import figure, pages, table
from cpue.report.diagnostics.maps import fishing_maps
from cpue.report.diagnostics.residuals import residual_blocks
from cpue.report.figures.titles import group_label, scopes
from cpue_common.document import Block, Figure, Notice, Section
from cpue_common.document.figure_settings import column_label
from cpue_common.language import say

#: A region has no plot of a term whose overall influence is below this, unless it is the largest.
_SLIGHT = 0.05


@dataclass(frozen=True)
class Places:
    data: Sequence[Block] = ()
    model: Sequence[Block] = ()
    diagnostics: Sequence[Block] = ()
    index: Sequence[Block] = ()
    #: A paragraph for the methods.
    methods: str = ""

    def figures(self) -> Iterator[Figure]:
        for block in (*self.data, *self.model, *self.diagnostics, *self.index):
            inner = block.blocks if isinstance(block, Section) else [block]
            yield from (own for own in inner if isinstance(own, Figure))


def places(found: Diagnosis) -> Places:
    def section(english: str, japanese: str, blocks: list[Block]) -> list[Block]:
        return [Section(say(english, japanese), blocks)] if blocks else []

    failures: list[Block] = [
        Notice(
            say(
                f"The {words.diagnostic_title(name)} could not be worked out ({cause}).",
                f"{words.diagnostic_title(name)}は計算できなかった（{cause}）。",
            )
        )
        for name, cause in found.failures.items()
    ]
    return Places(
        section("Coverage", "データの分布", _coverage(found)),
        section("Tests of terms", "各項の検定", _anova(found)),
        [
            *failures,
            *section("Residuals", "残差", residual_blocks(found)),
            *section("Collinearity", "多重共線性", _collinearity(found)),
        ],
        section(
            "Why it differs from the nominal index",
            "ノミナル指数との違い",
            [*_steps(found), *_influence(found)],
        ),
        _methods(found),
    )


def _coverage(found: Diagnosis) -> list[Block]:
    by_year, fleet = found.table("coverage"), found.table("vessel_turnover")
    if by_year.empty or by_year["records"].isna().all():
        return []
    caption = say("The data, year by year.", "年ごとのデータ。")
    if len(fleet):
        caption += say(" A new vessel has no earlier record.", "新規は以前の記録がない船。")
    blocks: list[Block] = [figure("coverage", caption, "coverage.plot_coverage", by_year, fleet)]
    blocks += table("coverage", by_year, say("The data by year.", "年別のデータ。"))
    if len(by_factor := found.table("coverage_by_factor")):
        # Every record has a row for each age, so those say nothing of the fishing.
        ages = found.model.logbook.settings.ages
        by_factor = by_factor[by_factor["factor"] != (ages and ages.age)]
    if len(by_factor) and by_factor["records"].notna().any():
        caption = say(
            "How each year's fishing is spread over the levels of the first factors. White cells "
            "have no data to show.",
            "各年の操業の因子水準別の割合（先頭の因子）。白は示すデータがないセル。",
        )
        blocks.append(figure("coverage_by_factor", caption, "coverage.plot_by_factor", by_factor))
    blocks += fishing_maps(found)
    for name in ("coverage_by_factor", "vessel_turnover", "effort_map"):
        blocks += table(name, found.table(name), "", 0)
    return blocks


def _anova(found: Diagnosis) -> list[Block]:
    if (tests := found.table("anova")).empty:
        return []
    caption = say(
        "Analysis of deviance. Type II adds each term to those that do not contain it; Type III, "
        "to all others, in sum-to-zero contrasts. The share is of the null deviance.",
        "逸脱度分析。タイプ II は各項をそれを含まない項に、タイプ III は他のすべての項に加える"
        "（和がゼロの対比）。説明率は帰無逸脱度に対する割合。",
    )
    if tests["test"].isin(["Wald", "smooth"]).any():
        caption += say(
            " Wald tests, and their deviances, are approximate.", "Wald 検定とその逸脱度は近似値。"
        )
    if (tests["aliased"] > 0).any():
        caption += say(
            " Aliased degrees of freedom repeat other terms or stand for empty cells, and are not "
            "tested; with empty cells, prefer Type II.",
            "エイリアスの自由度（他の項との重複や空のセル）は検定しない。空のセルがある場合は"
            "タイプ II を見ること。",
        )
    return table("anova", tests, caption)


def _collinearity(found: Diagnosis) -> list[Block]:
    limit = found.settings.gvif_limit
    caption = say(
        f"Variance inflation of each term by those that do not contain it. The limit of {limit:g} "
        "applies to the GVIF^(1/(2 df)) of fixed terms, the factor on their standard errors.",
        f"各項の分散拡大（その項を含まない項による）。基準値 {limit:g} は、標準誤差の倍率に当たる"
        "固定効果の GVIF^(1/(2 df)) に適用する。",
    )
    blocks = table("gvif", found.table("gvif"), caption)
    caption = say(
        "Concurvity: the share of each smooth that the other terms could reproduce.",
        "共曲線性。各平滑化項のうち他の項で再現できる割合。",
    )
    blocks += table("concurvity", found.table("concurvity"), caption)
    caption = say(
        "Basis size, on up to 5,000 rows. A k-index below 1, with the effective df near the basis "
        "size, calls for a larger k.",
        "基底の数の点検（最大 5,000 行）。"
        "k 指数が 1 未満で有効自由度が基底の数に近ければ、k を増やす。",
    )
    return blocks + table("basis_size", found.table("basis_size"), caption)


def _steps(found: Diagnosis) -> list[Block]:
    if (steps := found.table("steps")).empty:
        return []
    by, indices = found.estimate.index.by, found.table("step_index")
    first, sampled = column_label(steps["term"].iloc[0]), ""
    if rows := found.sampled.get("refits"):
        sampled = say(
            f" The refits used a sample of {rows:,} rows, scaled so that the full model's index "
            "is that from all rows.",
            f"再推定には {rows:,} 行の標本を用い、"
            "全項のモデルが全行での指数に一致するよう補正した。",
        )
    caption = say(
        f"The index after each term is added (solid) and before (dashed), from {first} alone.",
        f"{first} のみのモデルに項を順に加えた指数（実線）と、加える前の指数（破線・白抜き）。",
    )
    blocks = _step_figures(found, indices, caption + sampled, sampled)
    caption = say(
        "The steps, with the most that each moves the index in any year.",
        "各段階と、その項による指数の最大の変化。",
    )
    if steps["change"].iloc[1:].hasnans:
        caption += say(" A dash: no index to compare.", "「–」は比較できる指数がない段階。")
    blocks += [*table("steps", steps, caption), *table("step_index", indices, "", 0)]
    if len(both := found.table("targeting_index")):
        caption = say(
            "The index with and without the targeting terms.", "狙いの項の有無による指数の違い。"
        )
        plot = "influence.plot_targeting_index"
        blocks.append(figure("targeting_index", caption + sampled, plot, both, by))
        blocks += table("targeting_index", both, "", 0)
    return blocks


def _step_figures(found: Diagnosis, indices: pd.DataFrame, each: str, sampled: str) -> list[Block]:
    """`each` is the caption of the steps of one series."""
    if not (by := found.estimate.index.by):
        return [figure("steps", each, "influence.plot_steps", indices)]
    caption = say(
        "Each series of the index as the terms are added in turn. The black line is the index.",
        "項を順に加えたときの、系列ごとの指標値。黒線が最終的な指標値である。",
    )
    groups = pd.Series(group_names(indices, by), indices.index)
    blocks: list[Block] = [
        figure(name, caption + sampled, "influence.plot_group_steps", indices[groups.isin(own)], by)
        for name, own in pages("steps", list(groups.unique()))
    ]
    for group in groups.unique() if found.drawn_apart else ():
        caption = _of_group(group, each)
        rows = indices[groups == group]
        blocks.append(figure(f"steps_{group}", caption, "influence.plot_steps", rows))
    return blocks


def _of_group(group: str, caption: str) -> str:
    label = group_label(group)
    return say(f"{caption} For {label}.", f"{caption}{label} について示す。") if group else caption


def _influence(found: Diagnosis) -> list[Block]:
    if (summary := found.table("influence")).empty:
        return []
    annual, ranked = found.table("influence_by_year"), summary.sort_values("overall")[::-1]
    terms = list(ranked["term"][ranked["part"] == "model"])
    caption = say(
        "Influence of the leading terms. Above 1, that year's fishing was at levels that catch "
        "more, and the standardisation lowers the index.",
        "主な項の影響度。1 を超える年は漁獲効率の高い水準での操業が多く、標準化で指数が下がる。",
    )
    grouped, plot = found.table("influence_by_group"), "influence.plot_influence"
    whole = (grouped if len(grouped) else annual).query("part == 'model'")
    blocks: list[Block] = [] if len(grouped) else [figure("influence", caption, plot, whole, terms)]
    for name, own in pages("influence", list(dict.fromkeys(grouped.get("group", ())))):
        blocks.append(figure(name, caption, plot, whole[whole["group"].isin(own)], terms))
    caption = say(
        "Influence statistics (Bentley et al. 2012). Terms that interact or are aliased count as "
        "one; of an interaction with the year, only the effect common to all years counts.",
        "影響度の統計量（Bentley et al. 2012）。交互作用やエイリアスのある項は一つにまとめ、"
        "年との交互作用は全年に共通の効果のみを数える。",
    )
    blocks += table("influence", summary, caption) + table("influence_by_year", annual, "", 0)
    blocks += table("influence_by_group", grouped, "", 0)
    blocks += _cdi(found.influences, ranked, found.settings.cdi_plots)
    for group, rows in (
        grouped.groupby("group", sort=False) if found.drawn_apart and len(grouped) else ()
    ):
        ranked = statistics(rows).sort_values("overall", ascending=False)
        ranked = ranked[ranked["overall"] >= min(_SLIGHT, ranked["overall"].max())]
        each = [own for own in found.group_influences if own.group == group]
        blocks += _cdi(each, ranked, found.settings.cdi_plots)
    return blocks


def _cdi(influences: Sequence[Influence], ranked: pd.DataFrame, most: int) -> list[Block]:
    each = {(own.part, own.term): own for own in influences if own.shown}
    keys = zip(ranked["part"], ranked["term"], strict=True)
    blocks: list[Block] = []
    for own in [each[key] for key in keys if key in each][:most]:
        where = "" if own.part == "model" else f" ({scopes()[own.part]})"
        term = column_label(own.term) + where
        caption = say(
            f"Effects of {term} with any 95% intervals (top), each year's spread of "
            "records over them (circles), and the influence that results (right).",
            f"{term} の効果と 95% 信頼区間（上）、各年の記録の分布（円）、影響度（右）。",
        )
        name = "_".join(
            filter(None, ("cdi", own.part * (own.part != "model"), own.term, own.group))
        )
        blocks.append(figure(name, _of_group(own.group, caption), "influence.plot_cdi", own))
    return blocks


def _methods(found: Diagnosis) -> str:
    quantile = found.settings.residuals == "quantile"
    sentences = {
        "residual_tests": say(
            "The fit was checked with randomised quantile residuals (Dunn and Smyth 1996).",
            "当てはまりはランダム化分位残差（Dunn and Smyth 1996）で点検した。",
        )
        if quantile
        else say(
            f"The fit was checked with residuals from {found.settings.simulations} simulations.",
            f"当てはまりは {found.settings.simulations} 回のシミュレーションによる残差で点検した。",
        ),
        "gvif": say(
            "Collinearity was measured by generalised variance inflation factors.",
            "多重共線性は一般化分散拡大係数（GVIF）で調べた。",
        ),
        "influence": say(
            "The terms' influence on the index follows Bentley et al. (2012).",
            "各項の指数への影響は Bentley et al. (2012) の方法で調べた。",
        ),
    }
    return say(" ", "").join(text for name, text in sentences.items() if len(found.table(name)))
