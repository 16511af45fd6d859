"""The checklist of an age-structured assessment."""

from collections.abc import Iterator

import numpy as np

from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.uncertainty import PROFILE_DROP, profile_interval
from assess.reference.points import FAR_BEYOND_THE_DATA
from assess.vpa.fit import VpaFit, remedy
from cpue.study.age_structured.assessment import Assessment
from cpue_common.checks import Check, Status
from cpue_common.errors import listing
from cpue_common.language import say

#: Hurtado-Ferro et al. (2015): the range of Mohn's rho of SSB that a long-lived stock may show.
_RHO_RANGE = (-0.15, 0.20)
_CATCH_GAP, _LEFT_OUT_GAP, _FAILED_SHARE, _LEVEL = 0.05, 0.3, 0.05, 0.05


def checklist(assessment: Assessment) -> list[Check]:
    vpa = assessment.vpa
    checks = [*_inputs(vpa), *_search(vpa)]
    if vpa.converged:
        checks += [*_indices(vpa), *_retrospective(vpa), *_refits(vpa)]
    if assessment.recruitment is not None:
        checks += [*_recruitment(assessment.recruitment), *_advice(assessment)]
    return checks


def _check(
    name: str, good: object, title: str, reason: str, advice: str, otherwise: Status = "warn"
) -> Check:
    return Check(name, "pass" if good else otherwise, title, reason, advice)


def _inputs(vpa: VpaFit) -> Iterator[Check]:
    table = vpa.stock.summary()
    if "landings" in table and len(gaps := (table["catch"] / table["landings"] - 1).abs().dropna()):
        gap, year = gaps.max(), table["year"][gaps.idxmax()]
        yield _check(
            "vpa_catch",
            gap < _CATCH_GAP,
            say("Catch at age adds up", "年齢別漁獲量の合計"),
            say(
                f"Numbers times weight is at most {gap:.1%} from the reported catch ({year}).",
                f"漁獲尾数×体重と漁獲統計の差は最大 {gap:.1%}（{year}年）。",
            ),
            say(
                "Check the weights, the units and biomass_scale.",
                "体重、単位、biomass_scale を確認する。",
            ),
        )


def _search(vpa: VpaFit) -> Iterator[Check]:
    reason = say("No sigma collapses and no F runs away.", "sigma の縮退も F の発散もない。")
    title = say("The VPA has a solution", "VPA の収束")
    yield _check("vpa_converged", vpa.converged, title, vpa.failure or reason, remedy(), "fail")
    count, optima, failed = len(vpa.starts.solutions), vpa.starts.optima, vpa.starts.failed
    if count > 1 and vpa.converged:
        ssb = [one.estimates["ssb"] / optima[0].estimates["ssb"] - 1 for one in optima[1:]]
        others = listing(f"{change:+.0%}" for change in ssb)
        yield _check(
            "vpa_starts",
            len(optima) == 1 and 2 * failed <= count,
            say("The starts agree", "初期値による解の一致"),
            say(
                f"Starts: {count}; failed: {failed}; distinct minima: {len(optima)}."
                + f" Against the lowest, the others' SSB is {others}." * bool(ssb),
                f"初期値 {count} 通り、失敗 {failed}、異なる解 {len(optima)}。"
                + f"最良の解に対する他の解の親魚量は {others}。" * bool(ssb),
            ),
            say(
                "Compare the objectives in the table of starts; a stronger ridge may leave one "
                "minimum.",
                "初期値の表で目的関数を比べる。リッジ罰則を強めると解が一つになることがある。",
            ),
        )


def _indices(vpa: VpaFit) -> Iterator[Check]:
    if not vpa.series:
        return
    fits, tests, none = vpa.index_table(), vpa.residual_tests(), say("none", "なし")
    odd = listing(fits["index"][(fits["b"] <= 0) | (fits["sigma"] < 0.01)])
    yield _check(
        "vpa_index_response",
        not odd,
        say("Indices rise with abundance, with some error", "指標値と資源量の関係"),
        say(
            f"With b at or below 0, or sigma below 0.01: {odd or none}.",
            f"b が 0 以下または sigma が 0.01 未満の指標値: {odd or none}。",
        ),
        say(
            "Fix the exponent, set sigma_floor, or leave the index out.",
            "exponent を固定する、sigma_floor を指定する、または指標値を除く。",
        ),
    )
    for name, title in (
        ("normality", say("Residuals are normal", "残差の正規性")),
        ("autocorrelation", say("Residuals are not autocorrelated", "残差の自己相関")),
    ):
        if tests[f"{name}_p"].notna().any():
            odd = listing(tests["index"][tests[f"{name}_p"] < _LEVEL])
            yield _check(
                f"vpa_residual_{name}",
                not odd,
                title,
                say(
                    f"With p below 0.05: {odd or none}.", f"p が 0.05 未満の指標値: {odd or none}。"
                ),
                say(
                    "Look for outliers and changes in catchability in the residual plots.",
                    "残差の図で外れ値や漁具能率の変化を確認する。",
                ),
            )


def _retrospective(vpa: VpaFit) -> Iterator[Check]:
    peels = vpa.retrospective
    done, failed, rho = peels.series["peel"].nunique() - 1, len(peels.failures), peels.rho["ssb"]
    if done or failed:
        text = f"{rho:+.2f}" if done else "–"
        yield _check(
            "vpa_retrospective",
            _RHO_RANGE[0] <= rho <= _RHO_RANGE[1] and not failed,
            say("No retrospective bias", "レトロスペクティブバイアス"),
            say(
                f"Mohn's rho of SSB is {text} (acceptable: -0.15 to +0.20). Peels: {done} used, "
                f"{failed} failed.",
                f"親魚量の Mohn の ρ は {text}（目安 -0.15〜+0.20）。遡及計算 {done} 回を使用、"
                f"{failed} 回が失敗。",
            ),
            remedy()
            if failed
            else say(
                "Choose the ridge on a grid, and review M and the indices.",
                "リッジ罰則を格子探索で選び、M と指標値を見直す。",
            ),
        )
    if skill := [value for value in vpa.mase.values() if np.isfinite(value)]:
        better = sum(value < 1 for value in skill)
        yield _check(
            "vpa_hindcast",
            2 * better >= len(skill),
            say("Forecasts have skill", "予測能力"),
            say(
                f"MASE is below 1 for {better} of {len(skill)} indices.",
                f"MASE が 1 未満の指標値は {len(skill)} 系列中 {better}。",
            ),
            say("Treat short-term projections with caution.", "短期の将来予測は慎重に扱う。"),
        )


def _refits(vpa: VpaFit) -> Iterator[Check]:
    table = vpa.leave_one_out.summary()
    if len(table):
        gap, failed = (table["ssb"] - 1).abs().max(), len(vpa.leave_one_out.failures)
        text = f"{gap:.0%}" if failed < len(table) else "–"
        yield _check(
            "vpa_leave_one_out",
            gap < _LEFT_OUT_GAP and not failed,
            say("No one index decides the result", "特定の指標値への依存"),
            say(
                f"Leaving one out moves the last SSB by up to {text}. Failed refits: {failed}.",
                f"1 系列を除くと最終年の親魚量は最大 {text} 変わる。失敗した再推定は {failed} 件。",
            ),
            say("Review that index with particular care.", "該当する指標値を特に慎重に検討する。"),
        )
    failed = vpa.bootstrap.failed
    if count := failed + len(vpa.bootstrap.replicates):
        yield _check(
            "vpa_bootstrap",
            failed <= _FAILED_SHARE * count,
            say("The bootstrap refits work", "ブートストラップの収束"),
            say(f"{failed} of {count} failed.", f"{count} 回中 {failed} 回が失敗。"),
            say("The intervals are too narrow without them. ", "失敗を除いた区間は狭すぎる。")
            + remedy(),
        )


def _recruitment(fit: RecruitmentFit) -> Iterator[Check]:
    found, title = fit.diagnostics, say("Recruitment: ", "再生産関係: ")
    other = say(
        "Compare the candidates, or choose a simpler curve.",
        "候補を比較する、またはより単純な関係式を選ぶ。",
    )

    def check(
        name: str, good: object, heading: tuple[str, str], reason: str, otherwise: Status = "warn"
    ) -> Check:
        return _check(f"recruitment_{name}", good, title + say(*heading), reason, other, otherwise)

    curved = found["hessian_positive_definite"]
    hessian = {
        True: say("The Hessian is positive definite.", "ヘッセ行列は正定値。"),
        False: say("The Hessian is not positive definite.", "ヘッセ行列が正定値でない。"),
        None: say("An L1 fit has no Hessian.", "L1 ではヘッセ行列は定義されない。"),
    }[curved]
    ended = (
        say("The search converged. ", "探索は収束した。")
        if fit.converged
        else say("The search did not converge. ", "探索は収束しなかった。")
    )
    severity: Status = "warn" if fit.converged or fit.settings.adopted else "fail"
    yield check(
        "converged",
        fit.converged and curved is not False,
        ("convergence", "収束"),
        ended + hessian,
        severity,
    )
    names = listing(found["on_bound"]) or say("none", "なし")
    reason = say(f"Parameters on a bound: {names}.", f"境界上のパラメータ: {names}。")
    yield check("bounds", not found["on_bound"], ("inside the bounds", "パラメータの境界"), reason)
    reason = say(
        f"Optima within two log-likelihood units of the best: {found['optima']}."
        + " Different parameters give the best likelihood." * (not found["unique"]),
        f"最良の解から対数尤度 2 以内の解は {found['optima']} 個。"
        + "同じ尤度を与える別のパラメータがある。" * (not found["unique"]),
    )
    yield check(
        "optimum", found["optima"] == 1 and found["unique"], ("one optimum", "解の一意性"), reason
    )
    drops = fit.profile["drop"]
    span = " - ".join(f"{end:.3g}" for end in profile_interval(fit.profile))
    closed = (drops.iloc[[0, -1]] > PROFILE_DROP).all()
    reason = say(
        f"The 95% profile interval of b is about {span}"
        + (", and open at an end." if not closed else "."),
        f"b の 95% プロファイル区間は約 {span}"
        + ("で、端が閉じていない。" if not closed else "。"),
    )
    yield check(
        "profile", closed and drops.min() > -0.01, ("b is determined", "プロファイル尤度"), reason
    )
    if len(table := fit.bootstrap()):
        own = table[table["parameter"].isin(["a", "b"]) & (table["regime"] == fit.regime)]
        bias, failed = (own["median"] / own["estimate"] - 1).abs().max(), fit.failed_replicates
        reason = say(
            f"The medians of a and b are within {bias:.0%} of the estimates. Failed refits: "
            f"{failed}.",
            f"a と b の中央値と推定値の差は最大 {bias:.0%}。失敗した再推定は {failed} 件。",
        )
        good = bias < 0.2 and failed <= _FAILED_SHARE * fit.settings.replicates
        yield check("bootstrap", good, ("bootstrap", "ブートストラップ"), reason)


def _advice(assessment: Assessment) -> Iterator[Check]:
    lacking = listing(
        name for name in ("fmsy", "target", "limit", "ban") if np.isnan(assessment.level(name))
    )
    yield _check(
        "reference_points",
        not lacking,
        say("The MSY reference points exist", "MSY 管理基準値"),
        say(f"Missing: {lacking or 'none'}.", f"求まらない値: {lacking or 'なし'}。"),
        say("Choose another curve, or adopt them.", "別の再生産関係を選ぶか、値を与える。"),
    )
    points, projection = assessment.reference_points, assessment.projection
    if points is not None and np.isfinite(times := points.extrapolation):
        yield _check(
            "reference_points_range",
            times <= 2,
            say("SBmsy is near the observed range", "SBmsy と観測範囲"),
            say(
                f"It is {times:,.2f} times the largest SSB on record.",
                f"過去最大の親魚量の {times:,.2f} 倍。",
            ),
            say(
                "It rests on the curve's form. Try the hockey stick, or a %SPR proxy.",
                "関係式の形に依存する。ホッケー・スティック型や %SPR による代替値を検討する。",
            ),
            "fail" if times > FAR_BEYOND_THE_DATA else "warn",
        )
    if projection is not None and (
        projection.settings.fixed_catch or projection.settings.constant_catch
    ):
        short = projection.table["p_short"].max()
        yield _check(
            "projection_catch",
            short < 0.01,
            say("Fixed catches can be taken", "固定した漁獲量の達成"),
            say(f"Up to {short:.1%} of runs fall short.", f"達成できない試行は最大 {short:.1%}。"),
            say("Check the catch and its unit.", "漁獲量とその単位を確認する。"),
        )
