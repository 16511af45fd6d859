"""The sentences by which an index records its longline steps."""

import pandas as pd

from cpue.index.settings import IndexSettings
from cpue.longline.records import Fleet
from cpue.longline.squares import Squares
from cpue.model.model import Model
from cpue_common.errors import listing
from cpue_common.language import say


def record_steps(fleet: Fleet) -> list[str]:
    settings, steps = fleet.settings, []
    if fleet.core and (rule := settings.core_vessels):
        kept, total = fleet.core.summary().iloc[0], len(fleet.core.vessels)
        count, catch, effort = len(fleet.core.names), kept["catch_share"], kept["effort_share"]
        span = f" ({rule.years[0]}-{rule.years[1]})" if rule.years else ""
        steps.append(
            say(
                f"Core vessels had rank {rule.rank} or better in at least {rule.times} years{span}:"
                f" {count} of {total}, with {catch:.0%} of the catch and {effort:.0%} of the "
                "effort.",
                f"漁獲量が上位 {rule.rank} 位以内の年が {rule.times} 年以上{span}の船をコア船とした"
                f"（{total} 隻中 {count} 隻、漁獲量の {catch:.0%}、努力量の {effort:.0%}）。",
            )
        )
    if own := settings.aggregate:
        size = f"{settings.square_size:g}"
        steps.append(
            say(
                f"Sets were summed by year, month and {size}-degree square.",
                f"操業を年・月・{size} 度区画ごとに集計した。",
            )
        )
        steps += [say(f"Kept records with {f}.", f"{f} の記録に限定した。") for f in own.filters]
    if fleet.settings.squares and (counts := fleet.monitoring) is not None:
        low, high = counts[counts["vessels"] == "all"]["squares"].agg(["min", "max"])
        steps.append(
            say(
                f"The fleet fished from {low} to {high} squares a year.",
                f"操業区画数は年に {low}～{high} であった。",
            )
        )
    return steps


def observer_step(ratios: pd.DataFrame) -> str:
    low, high = ratios["ratio"].min(), ratios["ratio"].max()
    return say(
        f"Observed over unobserved catch rates ranged from {low:.2f} to {high:.2f}.",
        f"オブザーバー乗船時と非乗船時の CPUE の比は {low:.2f}～{high:.2f} であった。",
    )


def age_shift_step(ages: tuple[int, int]) -> str:
    return say(
        f"The catch's ages {ages[0]}-{ages[1]} were shifted upwards, which leaves the index as is.",
        f"漁獲物の {ages[0]}～{ages[1]} 歳を高齢側へ補正した（指数は変わらない）。",
    )


def model_step(model: Model, settings: IndexSettings) -> str:
    formulas = "; ".join(str(part.problem.formula) for part in model.parts)
    family = model.settings.family
    step = say(
        f"Standardised with a {family} model: {formulas}.",
        f"{family} モデルで標準化した: {formulas}。",
    )
    if not model.main.problem.response.logged:
        return step
    if settings.bias_correction:
        return step + say(" Predictions are bias-corrected.", "予測値はバイアス補正した。")
    return step + say(" Predictions are not bias-corrected.", "バイアス補正はしていない。")


def square_steps(squares: Squares, name: str) -> list[str]:
    own, rates = squares.settings, squares.rates
    strata, size = listing(own.strata), f"{own.count_size:g}"
    whose = (
        say("all vessels", "全船") if own.count_from == "fleet" else say("core vessels", "コア船")
    )
    cosine = say(", times the cosine of latitude", "（緯度の余弦を乗じた）") if own.cosine else ""
    steps = [
        say(
            f"The rates of the strata ({strata}) were summed, weighted by the {size}-degree "
            f"squares that {whose} fished{cosine}.",
            f"層（{strata}）ごとの CPUE を、{whose}が操業した {size} 度区画の数{cosine}で"
            "重み付けして合計した。",
        )
    ]
    if name == "constant":
        steps.append(
            say("Constant squares: fished in any year.", "固定区画: いずれかの年に操業した区画。")
        )
    elif name == "variable":
        steps.append(
            say("Variable squares: fished in that year.", "変動区画: その年に操業した区画。")
        )
    else:
        scaled = say(", each scaled to a mean of 1", "（それぞれ平均を 1 とした）") * own.rescale
        steps.append(
            say(
                f"Constant and variable squares were mixed{scaled}, with {name[1:]} on constant.",
                f"固定区画と変動区画の指数{scaled}を、固定区画の重み {name[1:]} で混合した。",
            )
        )
    filled, negative, total = rates.filled.sum(), rates.negative.sum(), rates.rates.size
    if filled or negative or squares.left_out:
        steps.append(
            say(
                f"Of {total:,} stratum-years, {filled:,} were filled from the model without year "
                f"interactions and {negative:,} were negative and set to zero. "
                f"{squares.left_out:.1%} of the squares were left out.",
                f"層×年 {total:,} 件のうち {filled:,} 件を年の交互作用のないモデルで補完し、"
                f"負の {negative:,} 件をゼロとした。除外した区画は {squares.left_out:.1%}。",
            )
        )
    return steps
