"""The report's sections on the VPA: its results, its fit to the indices, and its refits."""

from functools import partial

import pandas as pd

from assess.index_series import IndexSeries
from assess.recruitment.pairs import vpa_pairs
from assess.report.age_structured.eggs import egg_blocks
from assess.report.figures import index_fits
from assess.report.figures.by_age import plot_by_age, plot_schedules, plot_trends
from assess.report.figures.refits import plot_refits, plot_retrospective, plot_ridge_grid
from assess.report.labels import Labels, age_names, series_table, term
from assess.vpa.fit import VpaFit
from assess.vpa.refits import Refits
from cpue_common.document import Block, Figure, Paragraph, Section
from cpue_common.language import say

_COMPARED = ("biomass", "ssb", "recruitment", "f")


def _age_tables(vpa: VpaFit) -> dict[str, pd.DataFrame]:
    stock = vpa.stock
    return {
        "catch_numbers": stock.frame(stock.catch_numbers),
        "catch": stock.frame(stock.catch_numbers * stock.catch_weight),
        "numbers": vpa.numbers,
        "biomass": vpa.numbers * stock.weight,
        "f": vpa.fishing_mortality,
        "natural_mortality": vpa.natural_mortality,
    }


def stock_section(vpa: VpaFit, timeseries: pd.DataFrame, words: Labels) -> Section:
    stock, tables = vpa.stock, _age_tables(vpa)
    names = age_names(stock.ages.tolist(), stock.plus_group)
    titles = words.labels(*tables) | {"f": "F"}
    drawn = [(titles[key], table.set_axis(names)) for key, table in tables.items()]
    schedules = {
        say("Weight", "体重"): stock.frame(stock.weight / stock.biomass_scale),
        term("maturity"): stock.frame(stock.maturity),
    }
    blocks: list[Block] = [
        Figure(
            "growth_and_maturity",
            say(
                "Growth and maturity. Weights are in the unit of their table.",
                "年齢と体重・成熟率の関係。体重は入力データの単位。",
            ),
            partial(plot_schedules, schedules),
        ),
        Figure(
            "by_age",
            say("Catch and stock by age.", "年齢別の漁獲と資源。"),
            partial(plot_by_age, dict(drawn[:4]), stacked=True),
        ),
        Figure(
            "mortality",
            say("Fishing and natural mortality by age.", "年齢別の漁獲係数と自然死亡係数。"),
            partial(plot_by_age, dict(drawn[4:]), stacked=False),
        ),
    ]
    if vpa.converged and len(pairs := vpa_pairs(vpa.usable_estimate())):
        pairs["recruits_per_ssb"] = pairs["recruitment"] / pairs["ssb"]
        pairs = pairs.merge(timeseries.filter(regex="^year$|^recruitment_"))
        labels = words.labels("recruitment", "recruits_per_ssb")
        caption = say("Recruits, and recruits per unit of SSB.", "加入量と再生産成功率。")
        blocks.append(
            Figure(
                "recruits", caption, partial(plot_trends, pairs, labels, assumed=pairs["replaced"])
            )
        )
    return Section(say("The stock", "資源の状態"), blocks)


def table_section(vpa: VpaFit, timeseries: pd.DataFrame, words: Labels) -> Section:
    stock, caption = vpa.stock, say("Totals by year.", "資源解析の結果（年別の合計）。")
    hidden = [name for name in timeseries if name.endswith(("lower", "upper", "numbers", "umsy"))]
    totals = timeseries.drop(columns=hidden)
    youngest, unit = vpa.settings.biomass_from_age, words.label("biomass")
    labels = {"older_biomass": say(f"{unit}, age {youngest}+", f"{youngest} 歳以上の{unit}")}
    view = totals.drop(columns="mean_biomass")
    formats = {"spr": ".1f"}
    blocks = [words.table("totals", caption, totals, labels=labels, formats=formats, view=view)]
    ages = dict(
        zip(map(str, stock.ages), age_names(stock.ages.tolist(), stock.plus_group), strict=True)
    )
    for key, table in _age_tables(vpa).items():
        title = "F" if key == "f" else words.label(key)
        caption = say(f"{title} by age.", f"年齢別の{title}。")
        yearly = table.rename(index=str).T.rename_axis(columns=None).reset_index()
        formats = dict.fromkeys(ages, ".3f") if key in ("f", "natural_mortality") else {}
        rows = 1 if (table.nunique(axis=1) == 1).all() else 100
        blocks.append(
            words.table(
                f"{key}_at_age", caption, yearly, labels=ages, formats=formats, most_rows=rows
            )
        )
    return Section(say("Tables by year and age", "年別・年齢別の表"), blocks)


def _ages_followed(vpa: VpaFit, series: IndexSeries) -> str:
    """In words that a spreadsheet does not take for a date."""
    ages = vpa.stock.ages
    first, last = series.settings.ages or (ages[0], ages[-1])
    plus = "+" * int(last >= ages[-1] and vpa.stock.plus_group)
    last = min(last, ages[-1])
    return f"{first}{say(' to ', '〜')}" * int(first < last) + f"{last}{plus}"


def fit_section(vpa: VpaFit, words: Labels) -> Section:
    title = say("Fit to the indices", "指標値への当てはまり")
    if not vpa.series:
        return Section(title, [])
    fits, residuals = vpa.index_table(), vpa.residuals()
    sources = series_table(vpa.series).merge(fits[["index", "tracks", "weight"]])
    sources["ages"] = [_ages_followed(vpa, one) for one in vpa.series]
    tests = vpa.residual_tests().drop(columns="n")
    estimates = fits[["index", "q", "b", "sigma"]].merge(tests)
    estimates["mase"] = estimates["index"].map(vpa.mase if vpa.converged else {})
    estimated = say(
        "I = q X^b with the SD of its log residuals; the tests of Shapiro and Wilk and of Ljung "
        "and Box (lag 1); and the error of the peels' forecasts (below 1 beats no change).",
        "I = q X^b のパラメータと対数残差の標準偏差、Shapiro-Wilk 検定と Ljung-Box 検定（ラグ 1）、"
        "および遡及計算による予測誤差（1 未満なら前年値による予測より良い）。",
    )
    formats = dict.fromkeys(("b", "sigma", *tests.columns[1:]), ".3f") | {"q": ".3e"}
    blocks: list[Block] = [
        words.table(
            "index_sources",
            say("The indices and their versions.", "使用した指標値とその版。"),
            sources,
            wording={"tracks": {name: term(name) for name in sources["tracks"]}},
        ),
        *egg_blocks(vpa.series, words),
        words.table("index_estimates", estimated, estimates, formats=formats),
    ]
    if residuals[["fitted", "abundance"]].lt(1e100).all(axis=None):
        curves = residuals.merge(fits[["index", "q", "b"]])
        for name, english, japanese, plot in (
            (
                "index_fits",
                "Observed and fitted indices.",
                "指標値の観測値と予測値。",
                index_fits.plot_index_fits,
            ),
            ("index_residuals", "Log residuals.", "対数残差。", index_fits.plot_index_residuals),
            (
                "standardised_residuals",
                "Residuals over their index's sigma. Dotted lines hold 95% of a normal's values.",
                "各指標値の標準偏差で割った標準化残差。点線は正規分布の 95% 範囲。",
                index_fits.plot_standardised_residuals,
            ),
            (
                "residual_quantiles",
                "Normality of the residuals.",
                "残差の正規性。",
                index_fits.plot_residual_quantiles,
            ),
            (
                "index_abundance",
                "Index against abundance.",
                "指標値と資源量の関係。",
                index_fits.plot_index_against_abundance,
            ),
        ):
            blocks.append(Figure(name, say(english, japanese), partial(plot, curves)))
    blocks.append(
        words.table(
            "index_residuals",
            say("Every observation.", "指標値の観測値、予測値および残差。"),
            residuals,
            most_rows=5,
        )
    )
    return Section(title, blocks)


def refit_section(vpa: VpaFit, words: Labels) -> Section:
    blocks: list[Block] = []
    if len(vpa.starts.solutions) > 1:
        caption = say(
            "Where the search ended from each start: the last year, before any replacement.",
            "ジッター分析の結果。各初期値から得た解を示す（最終年の値。加入量の置き換え前）。",
        )
        starts = vpa.starts.summary()
        starts = starts if vpa.starts.failed else starts.drop(columns="failure")
        blocks.append(
            words.table("starts", caption, starts, formats={"objective": ".4f"}, most_rows=20)
        )
    if (grid := vpa.ridge_grid) is not None:
        caption = say("Mohn's rho at each ridge penalty.", "ペナルティごとの Mohn's ρ。")
        labels = {name: f"ρ {words.name(name[4:])}" for name in grid if name.startswith("rho_")}
        terms = say(
            " The objective is (1 - λ) fit + λ penalty, with the fit as -lnL or a sum of squares. "
            "The share is λ penalty over the sum of the two terms' sizes.",
            "目的関数は (1 - λ) × 当てはまりの項（負の対数尤度または残差平方和）+ λ × "
            "ペナルティ項。割合は、両者の絶対値の和に占める後者の比率。",
        )
        ranked = grid.sort_values(
            ["chosen", "failed_peels", "mean_absolute_rho"], ascending=[False, True, True]
        )
        blocks += [
            Figure("ridge_grid", caption, partial(plot_ridge_grid, grid)),
            words.table("ridge_grid", caption + terms, ranked, labels=labels, most_rows=10),
        ]
    if vpa.converged:
        left_out = say(
            "Without each index in turn.", "ジャックナイフ解析（指標値を 1 つずつ除いた再推定）。"
        )
        other_m = say("With other values of M.", "M を変えた感度解析。")
        blocks += _retrospective(vpa, words)
        blocks += _refits("leave_one_out", left_out, vpa.leave_one_out, words)
        blocks += _terminal_f_without(vpa, words)
        blocks += _refits("mortality_sensitivity", other_m, vpa.mortality_sensitivity, words)
    return Section(
        say("Retrospective and sensitivity analyses", "レトロスペクティブ解析と感度解析"), blocks
    )


def _terminal_f_without(vpa: VpaFit, words: Labels) -> list[Block]:
    if not vpa.leave_one_out.fits:
        return []
    table, stock = vpa.leave_one_out.terminal_f(), vpa.stock
    table = table.iloc[:, : stock.oldest[-1] + 2]
    names = age_names(stock.ages[: stock.oldest[-1] + 1].tolist(), stock.plus_group)
    caption = say(
        f"F at age in {stock.years[-1]}, without each index in turn.",
        f"ジャックナイフ解析における {stock.years[-1]} 年の年齢別 F。",
    )
    labels = {"refit": say("Without", "除いた指標値")} | dict(
        zip(table.columns[1:], names, strict=True)
    )
    formats, none = dict.fromkeys(table.columns[1:], ".3f"), {"base": say("none", "なし")}
    return [
        words.table(
            "leave_one_out_f",
            caption,
            table,
            labels=labels,
            formats=formats,
            wording={"refit": none},
        )
    ]


def _retrospective(vpa: VpaFit, words: Labels) -> list[Block]:
    peels, blocks = vpa.retrospective, list[Block]()
    if peels.series["peel"].any():
        caption = say(
            "Retrospective analysis: the fit as it would have been in earlier years.",
            "レトロスペクティブ解析。過去の時点のデータによる推定値。",
        )
        rho, since = peels.summary(), peels.final_year - peels.series["peel"].max() - 10
        rho.insert(1, "meaning", rho["quantity"].map(words.name))
        labels = {"quantity": term("point"), "meaning": term("quantity")}
        blocks += [
            Figure(
                "retrospective",
                caption,
                partial(plot_retrospective, peels, words.labels(*_COMPARED), since),
            ),
            words.table(
                "mohns_rho",
                say("Mohn's rho.", "Mohn's ρ。"),
                rho,
                labels=labels,
                formats={"rho": "+.3f"},
                view=rho.drop(columns="quantity"),
            ),
        ]
    for number, cause in peels.failures.items():
        year = peels.final_year - number
        text = say(
            f"The peel to {year} is left out. {cause}",
            f"{year} 年までの遡及計算は除外した。{cause}",
        )
        blocks.append(Paragraph(text))
    return blocks


def _refits(name: str, caption: str, refits: Refits, words: Labels) -> list[Block]:
    if not refits.fits and not refits.failures:
        return []
    table = refits.summary() if refits.failures else refits.summary().drop(columns="failure")
    since = refits.base["year"].iloc[-1] - 14
    lines = {say("Base", "ベースケース"): refits.base, **refits.fits}
    shares = caption + say(
        " The last year, as a share of the base.", "最終年の値のベースケースに対する比。"
    )
    labels, formats = (
        {name: words.name(name) for name in _COMPARED},
        dict.fromkeys(_COMPARED, ".0%"),
    )
    return [
        Figure(name, caption, partial(plot_refits, lines, words.labels(*_COMPARED), since)),
        words.table(name, shares, table, labels=labels, formats=formats),
    ]
