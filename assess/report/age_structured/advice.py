"""The report's sections on recruitment, reference points and projections."""

from functools import partial

import numpy as np
import pandas as pd

from assess.advice.age_structured import Assessment
from assess.findings import age_range
from assess.projection.projection import Projection
from assess.projection.scenarios import Scenario
from assess.reference.candidates import RUNS
from assess.reference.points import ReferencePoints
from assess.report.age_structured.summary import kobe_figures, ssb_levels, what_ranges_leave_out
from assess.report.catch_options import Basis, option_blocks
from assess.report.figures.fans import path_rows, plot_fans
from assess.report.figures.recruitment import plot_curve, plot_curve_checks
from assess.report.figures.yields import plot_harvest_rule, plot_per_recruit, plot_yield_curve
from assess.report.labels import Labels, age_names, scenario_name, term, with_ages
from assess.report.order import paragraph, said
from cpue_common.document import Block, Equation, Figure, Paragraph, Section
from cpue_common.language import say

_FANS = ("ssb", "biomass", "recruitment", "catch", "f_fmsy", "exploitation_rate")
_AT_MSY = ("target_ssb0", "bmsy", "umsy", "catch_cv", "fmsy_over_current", "spr_msy")
_CURVES = {
    "hockey-stick": r"R = a \cdot \min(S, b)",
    "beverton-holt": r"R = \frac{a S}{1 + b S}",
    "ricker": r"R = a S e^{-b S}",
    "shepherd": r"R = \frac{a S}{1 + (b S)^\gamma}",
    "cushing": r"R = a S^b",
}
_PARAMETERS = {"a": ".4g", "b": ".4g", "gamma": ".3g", "sd": ".3f", "rho": ".2f"}


def recruitment_text(assessment: Assessment) -> list[Block]:
    fit = assessment.recruitment
    assert fit is not None
    values = [
        f"{name} = {value:{',.0f' if abs(value) >= 1000 else '.4g'}}"
        for name, value in fit.curve.parameters.items()
    ]
    case, regime = "adopted" if fit.settings.adopted else "fitted", len(fit.regimes) > 1
    return [
        *paragraph(said(f"recruitment.{case}", curve=fit.curve.name)),
        Equation(_CURVES[fit.curve.name], "recruitment"),
        *paragraph(
            said("recruitment.parameters", values=values),
            said("recruitment.regime", regime=fit.regime) * regime,
        ),
    ]


def recruitment_section(assessment: Assessment, words: Labels) -> Section:
    title, fit, points = (
        say("Recruitment", "再生産関係"),
        assessment.recruitment,
        assessment.reference_points,
    )
    if fit is None or points is None:
        return Section(title, [])
    shown = say(
        "The fitted curve. Dotted lines hold 90% of recruitments.",
        "再生産関係。点線は加入量の 90% が含まれる範囲。",
    )
    if len(intervals := fit.bootstrap()):
        shown += say(" The band is the bootstrap's 95%.", "帯はブートストラップによる 95% 区間。")
    checked = say("Residuals, and the likelihood profile of b.", "残差と b のプロファイル尤度。")
    blocks: list[Block] = [
        Figure(
            "recruitment_curve",
            shown,
            partial(plot_curve, fit, words.label("ssb"), words.label("recruitment")),
        ),
        words.table(
            "recruitment_fit",
            said(
                "recruitment.fit",
                loss=fit.settings.loss,
                autocorrelation=fit.settings.autocorrelation,
            ),
            _without_blank_regime(fit.summary()),
            formats=_PARAMETERS,
        ),
        Figure("recruitment_checks", checked, partial(plot_curve_checks, fit)),
    ]
    if len(intervals):
        caption = say(
            "Residual bootstrap, with 95% intervals.", "残差ブートストラップと 95% 区間。"
        )
        blocks.append(
            words.table("recruitment_bootstrap", caption, _without_blank_regime(intervals))
        )
    if fit.break_search is not None:
        caption = say(
            "The first years of new regimes, by AICc.", "レジーム転換年の候補（AICc 順）。"
        )
        blocks.append(words.table("recruitment_breaks", caption, fit.break_search, most_rows=10))
    if fit.settings.candidates:
        runs = min(RUNS, points.settings.runs)
        caption = say(
            f"Every candidate by AICc, with its reference points from {runs:,} runs. A two-step "
            "AR1 keeps the AICc of its first step.",
            f"全候補の AICc と管理基準値（{runs:,} 回の繰り返し計算による）。自己相関を 2 段階で"
            "推定した候補の AICc は、1 段階目の値である。",
        )
        labels = {
            "autocorrelation": say("AR1", "自己相関"),
            "target": "SBmsy",
            "msy": "MSY",
            "limit": term("limit"),
            "ban": term("ban"),
            "fmsy": with_ages("Fmsy", points.f_ages),
        }
        table = points.candidates
        table = table.drop(columns=["converged"] * bool(table["converged"].all()))
        parameters = ["a", "b", "gamma", "sd", "rho"]
        formats = _PARAMETERS | dict.fromkeys(("fmsy", "target_ssb0"), ".2f")
        formats |= {"umsy": ".0%", "catch_cv": ".2f", "spr_msy": ".1f", "fmsy_over_current": ".2f"}
        further = [*_AT_MSY, "hessian_positive_definite", "optima"]
        shorter = {"bmsy": "Bmsy", "umsy": "Umsy", "catch_cv": "CV", "spr_msy": "%SPR"}
        blocks += [
            words.table(
                "recruitment_candidates",
                caption,
                table.drop(columns=["k", *parameters, *further]),
                labels=labels,
                formats=formats,
            ),
            words.table(
                "recruitment_candidate_levels",
                say(
                    "What each candidate gives at its Fmsy, with the CV of the catch, and the "
                    "checks of its fit. Optima are those within two log-likelihood units.",
                    "各候補の Fmsy での諸量（CV は漁獲量の変動係数）と推定の診断。"
                    "最適解の数は、対数尤度の差が 2 以内のもの。",
                ),
                table[[*table.columns[:4], *further]],
                labels=labels | shorter,
                formats=formats,
                most_rows=10,
            ),
            words.table(
                "recruitment_candidate_parameters",
                say("The candidates' parameters.", "各候補のパラメータ。"),
                table[[*table.columns[:5], *parameters]],
                labels=labels,
                formats=formats,
                most_rows=5,
            ),
        ]
    return Section(title, blocks)


def _without_blank_regime(table: pd.DataFrame) -> pd.DataFrame:
    return table if (table["regime"] != "").any() else table.drop(columns="regime")


def reference_section(assessment: Assessment, words: Labels) -> Section:
    title, points = say("Reference points", "管理基準値"), assessment.reference_points
    if points is None:
        return Section(title, [])
    table = points.summary()
    table.insert(0, "meaning", table["point"].map(words.label))
    table = table if points.adopted else table.drop(columns=["adopted", "estimated"])
    ages, f_label = age_range(points.f_ages), with_ages("F", points.f_ages)
    meaning = say(f"that of the most selected age ({ages})", f"選択率が最大の年齢（{ages}）の値")
    if points.vpa.settings.fbar_ages:
        meaning = say(f"the mean of {ages}", f" {ages}の平均")
    caption = say(
        f"Reference points. Each F is {meaning}. The current F gives {points.current_spr:.1f} "
        "%SPR. A dash marks a point that does not exist.",
        f"管理基準値。F は{meaning}。現状の漁獲圧は {points.current_spr:.1f} %SPR に相当する。"
        "「–」は値が存在しないことを示す。",
    )
    assumed = say(
        "The biology and selectivity behind them.", "計算に用いた生物パラメータと選択率。"
    )
    curve, per_recruit = (
        points.per_recruit_curve(),
        say("Yield and spawners per recruit.", "YPR 曲線と %SPR 曲線。"),
    )
    known = points.values | points.per_recruit
    marks = {term(name): known[name] for name in ("fmsy", "fcurrent", "f01", "fmax", "fmed")}
    biology = points.biology().dropna(axis=1, how="all")
    blocks: list[Block] = [
        words.table("reference_points", caption, table, view=table.drop(columns="point")),
        words.table(
            "reference_biology", assumed, biology, labels={"weight": say("Weight", "体重")}
        ),
        Figure("per_recruit", per_recruit, partial(plot_per_recruit, curve, marks, f_label)),
        words.table("per_recruit", per_recruit, curve, labels={"f": f_label}, most_rows=3),
        *_yield_curve(assessment, points, words),
    ]
    return Section(title, blocks + kobe_figures(assessment, "u_umsy"))


def _yield_curve(assessment: Assessment, points: ReferencePoints, words: Labels) -> list[Block]:
    if points.recruitment is None or not len(curve := points.yield_curve):
        return []
    ages = points.biology()["age"].tolist()
    names = age_names(ages, points.vpa.stock.plus_group)
    caption = say(
        "Mean catch by age against mean SSB, in the long run at constant F.",
        "F 一定での長期的な平均親魚量と年齢別の平均漁獲量（漁獲量曲線）。",
    )
    history, axes = assessment.timeseries(), words.labels("ssb", "catch")
    labels = {f"catch_age{age}": name for age, name in zip(ages, names, strict=True)} | {
        "f": with_ages("F", points.f_ages),
        "catch_cv": "CV",
    }
    return [
        Figure(
            "yield_curve",
            caption,
            partial(plot_yield_curve, curve, names, history, ssb_levels(assessment), axes),
        ),
        words.table("yield_curve", caption, curve, labels=labels, most_rows=3),
    ]


def options_section(assessment: Assessment, words: Labels) -> Section:
    title, projection = say("Catch options", "漁獲量の選択肢"), assessment.projection
    if projection is None:
        return Section(title, [])
    share, points = f"{projection.settings.interval:.0%}", projection.points
    basis = Basis(
        prefix="",
        stock="ssb",
        stock_label=words.label("ssb"),
        catch_label=words.label("catch"),
        f_label=with_ages("F", points.f_ages),
        recruitment_label=words.label("recruitment"),
        last_year=int(points.vpa.stock.years[-1]),
        advised_beta=projection.settings.advice_beta,
        of_assumptions=say(
            "Means of the runs, with recruitment drawn about the curve.",
            "加入量を再生産関係のまわりで変動させた繰り返し計算の平均値。",
        ),
        of_options=say(f"Means, with {share} of the runs. ", f"平均値と {share} 予測区間。")
        + what_ranges_leave_out(projection, words),
    )
    options = projection.catch_options()
    if (risks := projection.bootstrap_risks) is not None:
        options["below_limit_bootstrap"] = risks
    blocks = option_blocks(projection.assumptions(), options, basis)
    return Section(title, blocks)


def projection_section(assessment: Assessment, words: Labels) -> Section:
    title, projection, points = (
        say("Projections", "将来予測"),
        assessment.projection,
        assessment.reference_points,
    )
    if projection is None or points is None:
        return Section(title, [])
    settings, levels = projection.settings, ssb_levels(assessment)
    blocks: list[Block] = [Paragraph(_assumptions(projection, words))]
    if settings.beta:
        rule, beta = (
            points.harvest_rule_curve(settings.advice_beta),
            f"β = {settings.advice_beta:g}",
        )
        caption = say(
            f"The harvest rule at {beta}. Its catch assumes each SSB's long-run age composition.",
            f"調整係数を {beta} とした漁獲管理規則。"
            "漁獲量は各親魚量での平衡状態の年齢組成を仮定した値。",
        )
        draw = partial(plot_harvest_rule, rule, levels, words.labels("ssb", "catch", "f_fmsy"))
        blocks.append(Figure("harvest_rule", caption, draw))
    (fans, paths), share = _fans(projection, assessment.level("fmsy")), f"{settings.interval:.0%}"
    labels = words.labels(*(name for name in _FANS if name in set(fans["quantity"])))
    msy = {"catch": "msy", "biomass": "bmsy", "exploitation_rate": "umsy"}
    lines = {name: {next(iter(levels)): assessment.level(point)} for name, point in msy.items()}
    lines |= {"ssb": levels, "f_fmsy": {next(iter(levels)): 1.0}}
    caption = say(
        f"Projected means, with {share} of the runs. Thin lines are single runs.",
        f"将来予測の平均値と {share} 予測区間。細線は個々の計算の例。",
    )
    history = assessment.timeseries().tail(12)
    draw = partial(plot_fans, fans, labels, history=history, levels=lines, paths=paths)
    blocks.append(Figure("projections", caption, draw))
    blocks += [
        _by_year(projection, name, words) for name in ("catch", "ssb", "p_target", "p_limit")
    ]
    return Section(title, blocks)


def _assumptions(projection: Projection, words: Labels) -> str:
    settings, first = projection.settings, projection.first_year
    fixed = ", ".join(
        say("{1} in {0}", "{0}には {1}").format(words.when(year), words.amount("catch", c))
        for year, c in settings.fixed_catch.items()
    )
    unsettled = set(range(projection.table["year"].min(), first)) - set(settings.fixed_catch)
    current = ", ".join(map(str, sorted(unsettled)))
    sentences = [
        say(
            f"The stock was projected {settings.runs:,} times, with recruitment drawn about the "
            f"curve. The scenarios start in {first}.",
            f"将来予測では、再生産関係のまわりで加入量を変動させ、{settings.runs:,} 回の繰り返し"
            f"計算を行った。各シナリオは {first} 年から適用した。",
        ),
        say(f"The catch was fixed at {fixed}.", f"漁獲量は、{fixed}に固定した。") * bool(fixed),
        say(f"The current F was applied in {current}.", f"{current} 年は現状の漁獲圧とした。")
        * bool(current),
        say("Future M is set apart from the past's.", "将来の M は別に与えた。")
        * (settings.predator is not None or settings.natural_mortality is not None),
        say("The starting numbers are taken as known.", "初期の資源尾数の誤差は含まない。")
        if settings.initial_numbers == "estimate"
        else say(
            "The starting numbers come from the bootstrap.",
            "初期の資源尾数はブートストラップによる。",
        ),
    ]
    return say(" ", "").join(filter(None, sentences))


def _fans(projection: Projection, fmsy: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The advised beta and the first scenario of each other rule: their bands and single runs."""
    table, frames, paths = projection.table, [], []
    table = table.assign(f_fmsy_lower=table["f_lower"] / fmsy, f_fmsy_upper=table["f_upper"] / fmsy)
    for rule, rows in table.groupby("rule", sort=False):
        level = projection.settings.advice_beta if rule == "beta" else rows["level"].iloc[0]
        scenario = rows[rows["level"] == level]
        runs = dict(projection.paths[Scenario(rule, level)])
        runs["f_fmsy"] = runs["f"] / fmsy
        for name in _FANS:
            paths.append(path_rows(scenario_name(rule, level), name, scenario["year"], runs[name]))
            ends = {
                "mean": scenario[name],
                "lower": scenario[f"{name}_lower"],
                "upper": scenario[f"{name}_upper"],
            }
            frames.append(
                scenario[["year"]].assign(
                    scenario=scenario_name(str(rule), level), quantity=name, **ends
                )
            )
    fans = pd.concat(frames)
    return fans[np.isfinite(fans["mean"])], pd.concat(paths)


def _by_year(projection: Projection, name: str, words: Labels) -> Block:
    """Years down the page, so that a long projection still prints."""
    cells = projection.by_year(name)
    labels = {f"{rule}_{level:.10g}": scenario_name(rule, level) for rule, level in cells.index}
    table = cells.set_axis(list(labels)).T.reset_index()
    shown = projection.probability_year - int(table["year"].iloc[0]) + 1
    probability = name.startswith("p_")
    formats = dict.fromkeys(table.columns[1:], ".0%") if probability else {}
    caption = (
        f"{term(name)}{say('.', '。')}"
        if probability
        else say(f"{words.label(name)}: means.", f"{words.label(name)}の平均値。")
    )
    return words.table(
        f"projected_{name}", caption, table, labels=labels, formats=formats, most_rows=shown
    )
