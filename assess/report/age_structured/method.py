"""The method of a VPA, in words."""

import numpy as np

from assess.vpa.fit import VpaFit
from cpue_common.errors import listing
from cpue_common.findings import Finding
from cpue_common.language import say

_JAPANESE = {
    "mean": "平均",
    "geometric-mean": "幾何平均",
    "median": "中央値",
    "residual": "残差の再抽出",
    "parametric": "パラメトリック",
    "index": "指標値の誤差",
}


def method_text(vpa: VpaFit) -> str:
    settings, stock, parameters = vpa.settings, vpa.stock, vpa.parameters
    plus = say("is a plus group", "プラスグループとした")
    if not stock.plus_group:
        plus = say("is not a plus group", "プラスグループとはしなかった")
    ratio = f"{parameters['oldest_f_ratio']:.3g}"
    # These methods give the oldest age a terminal F of its own.
    method, estimated = settings.terminal_f, settings.oldest_f_ratio == "estimate"
    apart = method == "selectivity-update" or (method == "selectivity" and not estimated)
    apart = apart or (isinstance(method, tuple) and len(method) > stock.oldest[-1])
    when = say(" before the last year", "最終年を除き、") * bool(apart)
    sentences = [
        say(
            f"The oldest age {plus}. Its F over that at the age below is {ratio}{when}.",
            f"最高齢は{plus}。その F は、{when}1 歳若い年齢の F の {ratio} 倍とした。",
        ),
        *_oldest_ages(vpa),
        *_terminal_f(vpa),
    ]
    if (ridge := settings.ridge).strength:
        years = "-".join(map(str, settings.reference_years or ()))
        values = f"λ = {ridge.strength:g}" + ("" if ridge.eta is None else f", η = {ridge.eta:g}")
        goal = (
            say("zero", "ゼロ")
            if ridge.towards == "zero"
            else say(f"its mean of {years}", f"{years} 年の平均")
        )
        sentences.append(
            say(
                f"A ridge ({values}) pulls the last year's F towards {goal}.",
                f"リッジ VPA を用い、ペナルティ（{values}）によって最終年の F を{goal}に近づけた。",
            )
        )
    if (replaced := settings.replace_recruitment) is not None and vpa.converged:
        ages = listing(stock.ages[: replaced.years], 40)
        first, count = stock.years[-replaced.years], replaced.reference_years
        japanese = _JAPANESE[replaced.average]
        sentences.append(
            say(
                f"Recruitment from {first} on is assumed: the {replaced.average} of the {count} "
                f"year classes before. The F of these year classes (ages {ages} in the last year) "
                "follows from their catch.",
                f"{first} 年以降の加入量は、直前の {count} 年級群の{japanese}と仮定した。"
                f"これらの年級群（最終年の {ages} 歳）の F は漁獲尾数から求めた。",
            )
        )
    if "alpha" in parameters:
        formula = f"M = {parameters['m1']:.4g} + {parameters['alpha']:.4g} × shape × P"
        sentences.append(
            say(
                f"With the predator's biomass P, {formula}.",
                f"自然死亡係数は、捕食者の資源量を P として {formula} とした。",
            )
        )
    if estimate := stock.mortality_estimate:
        value = f"M = {estimate['natural_mortality']:.3g}"
        source = say("Pauly's equation", "Pauly の式")
        if "natural_mortality_se" in estimate:
            value += f" (SE {estimate['natural_mortality_se']:.2g})"
            source = say("the regression of Z on effort", "努力量に対する Z の回帰")
        sentences.append(
            say(
                f"{value} comes from {source}.",
                f"自然死亡係数は、{source}から求め、{value} とした。",
            )
        )
        if abs((times := stock.natural_mortality[0, 0] / estimate["natural_mortality"]) - 1) > 1e-9:
            sentences.append(
                say(f"The VPA takes {times:g} times that.", f"VPA にはその {times:g} 倍を用いた。")
            )
    if count := len(vpa.bootstrap.replicates):
        sentences.append(
            say(
                f"Intervals come from {count} bootstrap refits ({settings.bootstrap.method}), and "
                "take catch and M as known.",
                f"区間は {count} 回のブートストラップ（{_JAPANESE[settings.bootstrap.method]}）"
                "による。"
                "漁獲尾数と M の誤差は含まない。",
            )
        )
        sentences.append(str(Finding(f"intervals.vpa.{settings.bootstrap.interval}", "note")))
    return say(" ", "").join(sentences)


def _oldest_ages(vpa: VpaFit) -> list[str]:
    """Tables and legends name the ages alike in all years, so a moving plus group needs words."""
    stock = vpa.stock
    starts = np.flatnonzero(np.diff(stock.oldest, prepend=-1))
    eras = [
        say(f"{age}{'+' * stock.plus_group} from {year}", f"{year} 年から {age} 歳")
        + say("", "以上") * stock.plus_group
        for age, year in zip(stock.ages[stock.oldest[starts]], stock.years[starts], strict=True)
    ]
    text = say(f"The oldest age is {', '.join(eras)}.", f"最高齢は、{'、'.join(eras)}である。")
    return [text] if len(eras) > 1 else []


def _terminal_f(vpa: VpaFit) -> list[str]:
    method, stock = vpa.settings.terminal_f, vpa.stock
    years = "-".join(map(str, vpa.settings.reference_years or ()))
    replacement = vpa.settings.replace_recruitment if vpa.converged else None
    kept = stock.ages[replacement.years if replacement else 0 : stock.oldest[-1]]
    ages = listing(vpa.estimated_ages, 40)
    texts = {
        "all": (f"is estimated at ages {ages}", f"{ages} 歳について推定した"),
        "mean": (
            f"is the mean of {years}, without tuning",
            f"{years} 年の平均とした（チューニングなし）",
        ),
        "selectivity": (
            "is one estimated level times a fixed selectivity",
            "選択率を固定して大きさのみ推定した",
        ),
        "selectivity-update": (
            f"is one estimated level times the selectivity of {years}",
            f"{years} 年の選択率を更新しながら大きさのみ推定した",
        ),
    }
    english, japanese = texts.get(str(method), ("is given", "与えた値である"))
    sentences = [say(f"The last year's F {english}.", f"最終年の F は、{japanese}。")]
    if replacement and (method != "all" or not set(vpa.estimated_ages) <= set(kept)):
        sentences.append(
            say("That is before recruits are replaced.", "これは加入量を置き換える前の値である。")
        )
    others = [age for age in kept if age not in vpa.estimated_ages]
    if method == "all" and others:
        ages = listing(others, 40)
        sentences.append(
            say(
                f"Ages {ages} take their mean F of {years}.",
                f"{ages} 歳には {years} 年の平均を用いた。",
            )
        )
    return sentences
