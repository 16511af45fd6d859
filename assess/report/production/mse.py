"""The report's section on the MSE."""

from functools import partial

import pandas as pd

from assess.advice.production import choice_of_beta
from assess.mse.result import MseResult, catch_periods, risk_years
from assess.mse.run import CURRENT_F
from assess.production.draws import draw_quantities
from assess.report.figures.fans import path_rows, plot_fans
from assess.report.figures.mse import plot_scenarios
from assess.report.figures.production_advice import plot_kept_draws
from assess.report.labels import production_term
from assess.report.production.tables import interval_text, scenario_words, table
from cpue_common.document import Block, Figure, Paragraph, Section
from cpue_common.language import say

_CRITERIA = ["above_target", "above_limit", "risk_limit"]
_SAMPLE_PATHS, _MOST_DOTS = 3, 2000


def mse_section(mse: MseResult, beta: float | None) -> Section:
    scores, yearly, last = mse.summary(), mse.yearly(), mse.years[-1]
    interval, span = interval_text(mse.stock), "-".join(map(str, risk_years(mse.schedule)))
    performance = say(
        f"Performance: the stock in {last}, as the median with its {interval}, and the risk of "
        f"ever falling below the limit in {span}.",
        f"管理方策の性能。{last} 年の資源状態（中央値と {interval}）と、{span} 年に一度でも"
        "限界管理基準値を下回るリスク。",
    )
    catches = say(
        "Median catches and F. Variation is the mean yearly change of catch; capped is the share "
        "of advice that the cap on F cut; failed counts advice repeated after a failure. Each "
        "replicate makes its own assessment, so the first year's median is not the advised catch.",
        "漁獲量と F の中央値。変動は漁獲量の平均年変化率、上限は F の上限で漁獲が抑えられた割合、"
        "失敗は算定に失敗し前年値を用いた回数。繰り返し計算ごとに資源評価を行うため、"
        "初年の中央値は算定漁獲量とは一致しない。",
    )
    risks = say(
        f"The risk in {span} of ever falling below the biomass whose yield is a share of MSY.",
        f"{span} 年に、平衡漁獲量が MSY の一定割合となる資源量を一度でも下回るリスク。",
    )
    paths = say("Medians and chances by year.", "年別の中央値と確率。")
    headings = _headings(mse)
    levels = [name for name in scores if name.endswith("pct_msy")]
    stock = ["scenario", *_CRITERIA, "biomass", "biomass_lower", "biomass_upper", "passes"]
    fishery = [name for name in scores if name.startswith(("first_", "catch_", "capped", "failed"))]
    formats = {"catch_variation": ".0%", "first_f": ".2f", "first_f_ratio": ".2f"}
    worded = yearly.assign(scenario=yearly["scenario"].replace(scenario_words(mse.paths)))
    advised = next(
        (name for name, tried in mse.betas.items() if tried == beta), next(iter(mse.paths))
    )
    yearly = yearly.sort_values("scenario", key=lambda names: names != advised, kind="stable")
    blocks: list[Block] = [
        Paragraph(_method(mse)),
        Paragraph(f"{_criteria(mse)} {choice_of_beta(mse)}"),
        table("mse_performance", performance, scores[[*stock, "borderline"]], headings),
        table("mse_catches", catches, scores[["scenario", *fishery]], headings, formats=formats),
        *([table("mse_risks", risks, scores[["scenario", *levels]], headings)] if levels else []),
        Figure("production_mse", paths, partial(plot_scenarios, worded)),
        table("mse_yearly", paths, yearly.loc[:, :"catch_upper"], most_rows=len(mse.years)),
        _against_current_f(mse, advised),
        _fans(mse, advised),
        *_kept_draws(mse),
    ]
    if mse.stock.is_ensemble:
        caption = say("Performance by operating model.", "オペレーティングモデル別の性能。")
        by_model = mse.summary(by_model=True)[["model", *stock]]
        blocks.append(table("mse_by_model", caption, by_model, headings))
    return Section(say("Management strategy evaluation", "管理戦略評価（MSE）"), blocks)


def _bands(rows: pd.DataFrame, by: str) -> tuple[pd.DataFrame, dict[str, str]]:
    labels = {name: production_term(name) for name in ("biomass", "catch", "b_bmsy", "f_fmsy")}
    frame = pd.concat(
        rows[[by, "year", quantity, f"{quantity}_lower", f"{quantity}_upper"]]
        .set_axis(["scenario", "year", "mean", "lower", "upper"], axis=1)
        .assign(quantity=quantity)
        for quantity in labels
    )
    return frame, labels


def _against_current_f(mse: MseResult, advised: str) -> Figure:
    names = scenario_words([advised, CURRENT_F])
    yearly, truth, rows = mse.yearly(), mse.truth[:_SAMPLE_PATHS], []
    frame, labels = _bands(
        yearly.assign(scenario=yearly["scenario"].map(names)).dropna(subset="scenario"), "scenario"
    )
    for key, name in names.items():
        runs = {q: mse.paths[key][q][:_SAMPLE_PATHS].T for q in ("biomass", "catch", "f")}
        runs |= {"b_bmsy": runs["biomass"] / truth.bmsy, "f_fmsy": runs["f"] / truth.fmsy}
        rows += [path_rows(name, quantity, mse.years, runs[quantity]) for quantity in labels]
    caption = say(
        f"The true stock under {names[advised]} and under the current F: medians with the "
        f"{interval_text(mse.stock)}. Thin lines are single replicates.",
        f"{names[advised]} と現状の漁獲圧のもとでの真の資源状態"
        f"（中央値と {interval_text(mse.stock)}）。"
        "細線は個々の繰り返し計算の例。",
    )
    history, paths = mse.stock.timeseries(), pd.concat(rows)
    draw = partial(plot_fans, frame, labels, history=history, paths=paths)
    return Figure("production_mse_against_current_f", caption, draw)


def _kept_draws(mse: MseResult) -> list[Block]:
    fits, stride = list(mse.stock.fits.values()), -(-len(mse.truth) // _MOST_DOTS)
    pairs = [("n", "r"), ("K", "r"), ("sdb", "r")]
    draws = pd.concat(
        draw_quantities(part[::stride], fits)[["r", "n", "K", "sdb"]].assign(kept=kept)
        for part, kept in ((mse.truth, True), (mse.rejected, False))
        if len(part)
    )
    caption = say(
        f"The draws kept as true stocks, and the {mse.discarded:,} rejected as they collapse "
        "without fishing.",
        "真の資源として採用したパラメータセットと、"
        f"漁獲がなくても崩壊するため棄却した {mse.discarded:,} 組。",
    )
    return [Figure("production_mse_draws", caption, partial(plot_kept_draws, draws, pairs))]


def _fans(mse: MseResult, scenario: str) -> Figure:
    rows = mse.yearly(by_model=True)
    frame, labels = _bands(rows[rows["scenario"] == scenario], "model")
    name, interval = scenario_words([scenario])[scenario], interval_text(mse.stock)
    caption = say(
        f"The true stock under {name}, by operating model: medians with the {interval}.",
        f"{name} のもとでの真の資源状態（オペレーティングモデル別の中央値と {interval}）。",
    )
    draw = partial(plot_fans, frame, labels, history=mse.stock.timeseries())
    return Figure("production_mse_by_model", caption, draw)


def _method(mse: MseResult) -> str:
    schedule, replicates = mse.schedule, len(mse.truth)
    going_on, cap = ", ".join(schedule.continuing) or say("none", "なし"), schedule.settings.f_cap
    return say(
        f"Each of {replicates:,} replicates takes one draw as the true stock. From "
        f"{schedule.first_advice}, every model is refitted each year to simulated data that lag by "
        f"{schedule.lag} years ({mse.refits:,} fits), and the advice is the mean of their catches. "
        f"Indices that continue: {going_on}. The true F is capped at {cap:g} Fmsy. "
        "Performance is measured against each replicate's own reference points.",
        f"{replicates:,} 回の繰り返し計算それぞれで、パラメータセット 1 組を真の資源とした。"
        f"{schedule.first_advice} 年"
        f"以降、{schedule.lag} 年前までの模擬データで毎年すべてのモデルを再推定し"
        f"（計 {mse.refits:,} 回）、算定漁獲量の平均を ABC とした。継続する指標値: {going_on}。"
        f"真の F の上限は Fmsy の {cap:g} 倍である。"
        "性能は、繰り返し計算ごとの真の管理基準値に対して評価した。",
    )


def _criteria(mse: MseResult) -> str:
    rule, last = mse.schedule.settings, mse.years[-1]
    target, limit, risk = rule.target_probability, rule.limit_probability, rule.largest_risk
    return say(
        f"A scenario passes if in {last} the biomass exceeds Bmsy with a chance of at least "
        f"{target:.0%} and the limit with at least {limit:.0%}, and the risk is under {risk:.0%}.",
        f"{last} 年の資源量が Bmsy を {target:.0%} 以上、限界管理基準値を {limit:.0%} 以上の確率で"
        f"上回り、リスクが {risk:.0%} 未満であることを基準とした。",
    )


def _headings(mse: MseResult) -> dict[str, str]:
    first, catch = mse.schedule.first_advice, production_term("catch")
    periods = {f"catch_{a}_{b}": f"{catch} {a}-{b}" for a, b in catch_periods(mse.schedule)}
    shares = [f"{100 * share:g}" for share in mse.schedule.settings.yield_levels]
    return {
        **periods,
        **{f"risk_{share}pct_msy": f"{share}% MSY" for share in shares},
        "risk_limit": say("Risk", "リスク"),
        "passes": say("Passes", "基準達成"),
        "borderline": say("Borderline", "僅差"),
        "first_catch": say(f"Simulated catch {first}", f"模擬の漁獲量 {first}"),
        "first_f": f"F {first}",
        "first_f_ratio": say("Over current F", "現状の F との比"),
        "catch_variation": say("Variation", "変動"),
        "capped": say("Capped", "上限"),
        "failed": say("Failed", "失敗"),
    }
