"""The checks of one model, and the checklist for accepting an assessment."""

from collections.abc import Callable, Mapping
from functools import cached_property

import pandas as pd

from assess.hindcast import mase
from assess.production.estimates import Estimates
from assess.production.refits import hindcast, peel_back
from assess.production.residuals import one_step_ahead, one_step_tests
from assess.production.settings import CheckSettings
from assess.production.solver import ModelFit, random_starts
from cpue_common.checks import Check, Status
from cpue_common.errors import listing
from cpue_common.language import say
from cpue_common.retrospective import Retrospective, Starts

Verdict = tuple[Status, str]

_LEVEL = 0.05
_LARGEST_RHO = 0.2


class ModelChecks:
    """The residuals and refits of one model, each made when first asked for."""

    def __init__(self, fit: ModelFit, settings: CheckSettings, seed: int) -> None:
        self.fit, self.settings, self.seed = fit, settings, seed

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return one_step_ahead(self.fit)

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        return one_step_tests(self.residuals)

    @cached_property
    def retrospective(self) -> Retrospective:
        return peel_back(self.fit, self.settings.peels, self.seed)

    @cached_property
    def hindcast(self) -> pd.DataFrame:
        return hindcast(self.fit, self.settings.peels, self.seed)

    @property
    def mase(self) -> dict[str, float]:
        return mase(self.hindcast)

    @cached_property
    def starts(self) -> Starts[ModelFit]:
        return random_starts(self.fit, self.settings.starts, self.seed)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """With 95% intervals, whatever the report shows."""
        return Estimates(self.fit).table().set_index("quantity")


def checklist(models: Mapping[str, ModelChecks]) -> list[Check]:
    """A line for each criterion, with the worst verdict among the models."""

    def line(name: str, judge: Callable[[ModelChecks], Verdict], title: str, remedy: str) -> Check:
        verdicts = {label: judge(model) for label, model in models.items()}
        worst = min((v[0] for v in verdicts.values()), key=("fail", "warn", "pass").index)
        reasons = [f"{label}: {reason}" for label, (_, reason) in verdicts.items()]
        if len(distinct := {reason for _, reason in verdicts.values()}) == 1:
            reasons = list(distinct)
        return Check(f"production_{name}", worst, title, " ".join(reasons), remedy)

    constrain = say(
        "Fix n, or give a prior on r, n or depletion.",
        "n を固定するか、r・n・depletion に事前分布を与える。",
    )
    review = say(
        "Look for outliers, and for a change in catchability.",
        "外れ値や漁具能率の変化がないか確認する。",
    )
    checks = [
        line("converged", _converged, say("Convergence", "収束"), constrain),
        line("variances", _variances, say("Finite variances", "分散の有限性"), constrain),
    ]
    if not all(model.fit.converged for model in models.values()):
        return checks
    sudden = say(
        "Sudden changes of F cause this. It does not reject the fit.",
        "F の急な変化で生じる。推定を棄却する理由にはならない。",
    )
    more_starts = say(
        "Set production.starts to keep the best of many, or add a prior.",
        "production.starts で多数の初期値から最良の解を選ぶか、事前分布を加える。",
    )
    return [
        *checks,
        line("index_residuals", _index_residuals, say("Index residuals", "指標値の残差"), review),
        line("catch_residuals", _catch_residuals, say("Catch residuals", "漁獲量の残差"), sudden),
        line("retrospective", _pattern, say("Retrospective", "レトロスペクティブ解析"), review),
        line("curve", _curve, say("Production curve", "余剰生産曲線"), constrain),
        line("intervals", _intervals, say("Width of intervals", "信頼区間の幅"), constrain),
        line("starts", _starts, say("Other starts", "初期値への頑健性"), more_starts),
    ]


def _converged(model: ModelChecks) -> Verdict:
    if model.fit.stationary:
        return "pass", say("The gradient is zero.", "勾配はゼロである。")
    return "fail", say("No optimum was reached.", "最適解に到達しなかった。")


def _variances(model: ModelChecks) -> Verdict:
    if model.fit.finite_variances:
        return "pass", say("Every parameter has one.", "全パラメータの分散が有限である。")
    return "fail", say(
        "The data and priors leave some parameter undetermined.",
        "データと事前分布からは定まらないパラメータがある。",
    )


def _index_residuals(model: ModelChecks) -> Verdict:
    return _residuals(model, "index", "fail")


def _catch_residuals(model: ModelChecks) -> Verdict:
    return _residuals(model, "catch", "warn")


def _residuals(model: ModelChecks, kind: str, severity: Status) -> Verdict:
    tests = model.residual_tests.query("kind == @kind")
    words = {
        "bias_p": say("bias", "偏り"),
        "normality_p": say("not normal", "非正規性"),
        "portmanteau_p": say("autocorrelation", "自己相関"),
    }
    found = [
        f"{row['index'] + ', ' if kind == 'index' else ''}{word} (p = {row[test]:.3f})"
        for _, row in tests.iterrows()
        for test, word in words.items()
        if row[test] < _LEVEL
    ]
    if found:
        return severity, "; ".join(found) + say(".", "。")
    if tests.empty or tests["bias_p"].isna().any():
        names = listing(tests["index"][tests["bias_p"].isna()])
        return "warn", say(f"Too few to test: {names}.", f"検定には少なすぎる: {names}。")
    return "pass", say(
        "No bias, non-normality or autocorrelation at the 5% level.",
        "5%水準で偏り・非正規性・自己相関は認められない。",
    )


def _pattern(model: ModelChecks) -> Verdict:
    peels, found = model.settings.peels, model.retrospective
    if len(found.failures) == peels:
        return "warn", say("There is no peel to compare.", "比較できる再推定がない。")
    b, f = found.rho["b_bmsy"], found.rho["f_fmsy"]
    reason = say(
        f"Mohn's rho is {b:.2f} for B/Bmsy and {f:.2f} for F/Fmsy (limit ±{_LARGEST_RHO}).",
        f"Mohn の ρ は B/Bmsy で {b:.2f}、F/Fmsy で {f:.2f}（基準 ±{_LARGEST_RHO}）。",
    )
    if found.failures:
        failed = f"{len(found.failures)}/{peels}"
        reason += say(f" {failed} peels failed.", f"{failed} 件は失敗した。")
    if max(abs(b), abs(f)) > _LARGEST_RHO:
        return "fail", reason
    return "warn" if found.failures else "pass", reason


def _curve(model: ModelChecks) -> Verdict:
    peak = model.estimates.loc["bmsy_k", "estimate"]
    return "pass" if 0.1 <= peak <= 0.9 else "fail", say(
        f"Bmsy/K is {peak:.2f} (plausible: 0.1 to 0.9).",
        f"Bmsy/K は {peak:.2f}（妥当な範囲は 0.1〜0.9）。",
    )


def _intervals(model: ModelChecks) -> Verdict:
    b, f = (model.estimates["upper"] / model.estimates["lower"])[["b_bmsy", "f_fmsy"]]
    return "pass" if b < 10 and f < 10 else "fail", say(
        f"The 95% interval spans a factor of {b:.3g} for B/Bmsy and {f:.3g} for F/Fmsy (limit 10).",
        f"95%区間の上限は下限に対し B/Bmsy で {b:.3g} 倍、F/Fmsy で {f:.3g} 倍（基準 10 倍）。",
    )


def _starts(model: ModelChecks) -> Verdict:
    starts, tried = model.starts, model.settings.starts
    worked = f"{tried - starts.failed}/{tried}"
    gain = model.fit.objective - starts.best.objective
    if starts.failed == tried:
        return "warn", say("No other start to compare.", "比較できる別の初期値がない。")
    if len(starts.optima) == 1:
        return "pass", say(
            f"{worked} random starts converged, all to this answer.",
            f"ランダムな初期値 {worked} 件が収束し、すべて同じ解となった。",
        )
    if gain > 1e-3:
        return "fail", say(
            f"Another start found a better optimum, lower by {gain:.3g}.",
            f"別の初期値から、目的関数が {gain:.3g} 小さい解が得られた。",
        )
    margin = starts.optima[1].objective - starts.best.objective
    return "warn", say(
        f"This is the best of {len(starts.optima)} optima; the next is higher by {margin:.3g}.",
        f"{len(starts.optima)} 個の局所解のうち最良の解である（次点との差は {margin:.3g}）。",
    )
