"""A fitted stock-recruitment relation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import warn_of_unused
from assess.recruitment import uncertainty
from assess.recruitment.curves import Curve
from assess.recruitment.model import Model
from assess.recruitment.pairs import chosen_years
from assess.recruitment.regimes import assign_regimes, search_breaks
from assess.recruitment.search import Fitted, fit_model
from assess.recruitment.settings import RecruitmentSettings
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.retrospective import Starts
from cpue_common.summarised import SummarisedFit


def run_recruitment(
    pairs: pd.DataFrame, settings: RecruitmentSettings, seed: int
) -> "RecruitmentFit":
    if not settings.breaks:
        warn_of_unused("recruitment", settings, "shortest_regime", needs="breaks")
        if not settings.regimes:
            warn_of_unused("recruitment", settings, "by_regime", needs="regimes / breaks")
    if "gamma" in settings.by_regime and settings.curve != "shepherd":
        keys, needs = ["recruitment.by_regime: gamma"], 'curve = "shepherd"'
        warn(Finding("assessment.unused_keys", keys=keys, needs=needs))
    used = chosen_years(pairs, settings.years, "recruitment.years")
    years, names, breaks = used["year"].to_numpy(), list(settings.regimes or [""]), None
    model = Model(
        years=years,
        ssb=used["ssb"].to_numpy(float),
        log_recruits=np.log(used["recruitment"].to_numpy(float)),
        curve=settings.curve,
        loss=settings.loss,
        autocorrelation=settings.autocorrelation,
        regime=assign_regimes(years, settings.regimes) if settings.regimes else 0 * years,
        by_regime=settings.by_regime,
    )
    if settings.breaks:
        model, breaks = search_breaks(model, settings)
        names = list("ABC"[: model.regime.max() + 1])
    if settings.regime is not None and settings.regime not in names:
        remedy = suggest(settings.regime, names, "Regimes")
        raise InputError(f"there is no regime '{settings.regime}'", remedy=remedy)
    regime = names[model.regime[-1]] if settings.regime is None else settings.regime
    fit = RecruitmentFit(
        settings, fit_model(model, settings.starts), pairs, names, regime, breaks, seed
    )
    if not fit.converged:
        warn(Finding("recruitment.not_converged"))
    if settings.adopted is not None:
        _check_adopted(fit)
    return fit


def _check_adopted(fit: "RecruitmentFit") -> None:
    """Parameters in other units, or of another curve, would otherwise pass unseen."""
    observed = fit.pairs()[lambda pairs: pairs["regime"] == fit.regime]
    ratio = np.median(fit.curve(observed["ssb"]) / observed["recruitment"])
    if not 0.5 < ratio < 2:
        warn(Finding("recruitment.adopted_far_off", ratio=float(ratio)))


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentFit(SummarisedFit):
    """The fitted curve of each regime. Its checks are worked out when first asked for."""

    settings: RecruitmentSettings
    _fitted: Fitted
    _pairs: pd.DataFrame
    regimes: list[str]
    #: The regime of reference points and projections.
    regime: str
    #: AICc of every set of break years, if they were searched for.
    break_search: pd.DataFrame | None
    _seed: int

    @property
    def converged(self) -> bool:
        return not self._fitted.starts.best.failure

    @property
    def loglik(self) -> float:
        """Of log recruitment. A two-step AR1 keeps that of its first step."""
        return self._fitted.loglik

    @property
    def aicc(self) -> float:
        return self._fitted.aicc

    @property
    def k(self) -> int:
        return self._fitted.model.parameter_count

    @property
    def curves(self) -> dict[str, Curve]:
        """The fitted curves by regime."""
        return dict(zip(self.regimes, self._fitted.curves, strict=True))

    @property
    def curve(self) -> Curve:
        """The curve of the future: the adopted one, or else that of `regime`."""
        if self.settings.adopted is not None:
            return Curve(self.settings.curve, **dict(self.settings.adopted))
        return self.curves[self.regime]

    @property
    def starts(self) -> Starts[np.ndarray]:
        return self._fitted.starts

    @property
    def diagnostics(self) -> dict[str, Any]:
        """`optima` counts the distinct optima within two log-likelihood units of the best."""
        return {
            "converged": self.converged,
            "hessian_positive_definite": uncertainty.positive_definite(self._fitted),
            "on_bound": self._fitted.bound_names,
            "optima": sum(one.objective + self.loglik < 2 for one in self.starts.optima),
            "unique": uncertainty.is_unique(self._fitted),
        }

    def pairs(self) -> pd.DataFrame:
        """SSB and recruits by year; for the fitted years, the regime and the log residual."""
        model = self._fitted.model
        fitted = {"year": model.years, "regime": np.array(self.regimes)[model.regime]}
        fitted["residual"] = model.residuals(self._fitted.point)
        return self._pairs.merge(pd.DataFrame(fitted), how="left")

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The fall in log-likelihood at each b of `regime`."""
        return uncertainty.profile_b(self._fitted, self.regimes.index(self.regime))

    @cached_property
    def _replicates(self) -> tuple[list[list[Curve]], int]:
        return uncertainty.bootstrap_curves(self._fitted, self.settings.replicates, self._seed)

    @property
    def failed_replicates(self) -> int:
        return self._replicates[1]

    def bootstrap_curves(self, regime: str) -> list[Curve]:
        return [curves[self.regimes.index(regime)] for curves in self._replicates[0]]

    def bootstrap(self) -> pd.DataFrame:
        """Each parameter with the median and the 2.5% and 97.5% points of its refits."""
        rows = []
        for regime, curve in self.curves.items():
            draws = pd.DataFrame(one.parameters for one in self.bootstrap_curves(regime))
            for name in draws:
                if name != "rho" or self.settings.autocorrelation != "none":
                    ends = draws[name].quantile([0.5, 0.025, 0.975])
                    rows.append((regime, name, curve.parameters[name], *ends))
        columns = ["regime", "parameter", "estimate", "median", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def alternatives(self) -> list[Model]:
        """Every curve and loss: with and without a joint AR1, and with these regimes."""
        fitted = self._fitted.model
        plain = replace(fitted, regime=0 * fitted.regime)
        errors = [("L2", "none"), ("L2", "joint"), ("L1", "none")]
        curves = ("hockey-stick", "beverton-holt", "ricker", "shepherd", "cushing")
        models = [
            replace(base, curve=curve, loss=loss, autocorrelation=serial)  # type: ignore[arg-type]
            for base in ([plain, fitted] if fitted.regime.any() else [plain])
            for curve in curves
            for loss, serial in errors
            if base is plain or serial == "none"
        ]
        return [model for model in models if len(model.years) >= model.parameter_count + 2]

    def summary(self) -> pd.DataFrame:
        """The fitted parameters of each regime."""
        counts = np.bincount(self._fitted.model.regime)
        return pd.DataFrame(
            {"curve": curve.name, "regime": regime, "n": n, **curve.parameters, "aicc": self.aicc}
            for (regime, curve), n in zip(self.curves.items(), counts, strict=True)
        )
