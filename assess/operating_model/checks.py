"""The checklist of an operating model."""

import numpy as np

from assess.operating_model.optimise import GRADIENT_TOLERANCE
from assess.operating_model.result import OperatingModel, flagged_cells
from cpue_common.checks import Check
from cpue_common.errors import listing
from cpue_common.language import say

_WIDEST_RESIDUALS = 1.5
_LARGEST_PLUS_SHARE = 0.5


def checklist(result: OperatingModel) -> list[Check]:
    cells, central = flagged_cells(result), result.central
    gradient = max(fit.minimum.largest_gradient for fit in [central, *result.grid.fits])
    errors = central.standard_errors
    curved = errors is not None and bool(np.isfinite(errors).all())
    components = result.components()
    wide = listing(components["component"][components["residual_sd"] > _WIDEST_RESIDUALS])
    plus = result.timeseries()["plus_group_share"].max()
    no_peak = listing(
        number
        for number, fit in enumerate(result.grid.fits, 1)
        if fit.msy.at_limit or np.isnan(fit.msy.catch)
    )
    none = say("None.", "なし。")
    return [
        Check(
            "operating_model_converged",
            "fail" if cells["failed"] else "pass",
            say("Every cell converged", "全セルの収束"),
            say(
                f"Not converged, and given no weight: {cells['failed']}.",
                f"収束せず、重みをゼロとしたセル: {cells['failed']}。",
            )
            if cells["failed"]
            else say(
                f"The largest gradient is {gradient:.1e}; the limit is {GRADIENT_TOLERANCE}.",
                f"勾配の最大値は {gradient:.1e}（基準 {GRADIENT_TOLERANCE}）。",
            ),
            say(
                "Raise max_iterations, fix a parameter, or remove the level.",
                "max_iterations を増やす、パラメータを固定する、またはその水準を外す。",
            ),
        ),
        Check(
            "operating_model_hessian",
            "pass" if curved else "warn",
            say("Central cell has standard errors", "中心セルの標準誤差"),
            say("The Hessian is positive definite.", "ヘッセ行列は正定値。")
            if curved
            else say("No positive definite Hessian.", "正定値のヘッセ行列が得られない。"),
            say("Fix what the data cannot estimate.", "推定できないパラメータを固定する。"),
        ),
        Check(
            "operating_model_catch",
            "fail" if cells["catch"] else "pass",
            say("Cells that cannot take the catch", "漁獲量を獲りきれないセル"),
            cells["catch"] or none,
            say(
                "The harvest limit cut a past catch. Check units, and widen that fishery's ages.",
                "過去の漁獲が漁獲割合の上限に達した。単位と、その漁業の年齢範囲を確認する。",
            ),
        ),
        Check(
            "operating_model_bounds",
            "warn" if cells["bound"] else "pass",
            say("Cells with a parameter on a bound", "パラメータが境界に達したセル"),
            cells["bound"] or none,
            say(
                "The bound sets the value, not the data. Widen it or give a prior.",
                "値はデータではなく境界で決まっている。境界を広げるか事前分布を与える。",
            ),
        ),
        Check(
            "operating_model_residuals",
            "warn" if wide else "pass",
            say(
                f"Data whose residuals have an SD over {_WIDEST_RESIDUALS}",
                f"残差の標準偏差が {_WIDEST_RESIDUALS} を超えるデータ",
            ),
            wide or none,
            say(
                "They weigh more than their fit justifies. Lower n_eff, or raise their errors.",
                "当てはまりに比べて重みが大きい。n_eff を下げるか誤差を大きくする。",
            ),
        ),
        Check(
            "operating_model_plus_group",
            "warn" if plus > _LARGEST_PLUS_SHARE else "pass",
            say("Size of the plus group", "プラスグループの大きさ"),
            say(f"It holds up to {plus:.0%} of SSB.", f"親魚量に占める割合は最大 {plus:.0%}。"),
            say(
                "Let M rise at old ages, and compare it with a catch curve.",
                "高齢で M が上昇する設定にし、漁獲曲線と比較する。",
            ),
        ),
        Check(
            "operating_model_msy",
            "warn" if no_peak else "pass",
            say("Cells whose yield curve has no peak", "漁獲量曲線に極大のないセル"),
            no_peak or none,
            say(
                "Their MSY is the yield at the harvest limit. Check the allocation.",
                "これらの MSY は漁獲割合の上限での漁獲量である。配分を確認する。",
            ),
        ),
    ]
