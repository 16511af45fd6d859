"""The Pella-Tomlinson stock, for arrays of parameter values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from assess.production.kernel.layout import SDB, Floats, M, N

_HALVINGS = 40


def log_r_offset(log_n: Any) -> Any:
    """log r - log(m / K), which is n log(n) / (n - 1), and 1 at n = 1."""
    return 1 / exprel(-log_n)


class ReferencePoints(NamedTuple):
    bmsy: Floats
    fmsy: Floats
    msy: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Each field has a value for every stock, such as the draws of an ensemble."""

    m: Floats
    K: Floats
    n: Floats
    r: Floats
    sdb: Floats
    steps: int

    @classmethod
    def of(cls, theta: Floats, steps: int) -> "Dynamics":
        """From the log parameters of one stock, or a row of them for each."""
        m, capacity, n, sdb = np.exp(theta.T[M : SDB + 1], order="C")
        r = m / capacity * np.exp(log_r_offset(theta[..., N]))
        return cls(m, capacity, n, r, sdb, steps)

    def growth(self, biomass: Any) -> Floats:
        """r / (n - 1) (1 - (B/K)^(n-1)) per year, which is also the F that holds the stock at B."""
        log_depletion = np.log(biomass / self.K)
        return -self.r * log_depletion * exprel((self.n - 1) * log_depletion)

    def deterministic(self) -> ReferencePoints:
        """Bmsy = K n^(1/(1-n)), Fmsy = r / n and MSY = m."""
        fmsy = self.r / self.n
        return ReferencePoints(self.m / fmsy, fmsy, self.m)

    def stochastic(self) -> ReferencePoints:
        """The points lowered for process error, as in Pedersen and Berg (2017).

        They are second-order approximations, derived for n > 1, and fail as Fmsy nears 0 or 2.
        """
        return self._stochastic

    @cached_property
    def _stochastic(self) -> ReferencePoints:
        (bmsy, fmsy, msy), n = self.deterministic(), self.n
        rest, half_n = 2 - fmsy, n / 2
        scaled = (self.sdb / rest) ** 2
        return ReferencePoints(
            bmsy * (1 - (1 / fmsy + half_n - 1) * scaled),
            fmsy - (n - 1) * (1 - fmsy) * scaled,
            msy * (1 - half_n * scaled * rest / fmsy),
        )

    def wants_stochastic(self, rule: str) -> NDArray[np.bool_]:
        return self.n > {"auto": 1.0, "stochastic": 0.0, "deterministic": np.inf}[rule]

    def takes_stochastic(self, rule: str) -> NDArray[np.bool_]:
        """Where the rule asks for stochastic points, and they are all positive with Fmsy < 2."""
        bmsy, fmsy, msy = self.stochastic()
        valid = (bmsy > 0) & (fmsy > 0) & (msy > 0) & (self.r < 2 * self.n)
        return self.wants_stochastic(rule) & valid

    def reference_points(self, rule: str) -> ReferencePoints:
        chosen = np.where(self.takes_stochastic(rule), self.stochastic(), self.deterministic())
        return ReferencePoints(*chosen)

    def advance(self, biomass: Any, f: Any, noise: Floats | None = None) -> tuple[Floats, Floats]:
        """The biomass at each point of a year of constant F, both ends included, and the catch.

        `noise` holds a standard normal deviate for each step. Without it the steps have neither
        process error nor its -sdb^2/2 term.
        """
        path, spread = [biomass], self.sdb / np.sqrt(self.steps)
        for step in range(self.steps):
            change = (self.growth(path[-1]) - f) / self.steps
            if noise is not None:
                change = change + spread * (noise[step] - spread / 2)
            # A collapsed stock stays a number.
            path.append(np.clip(path[-1] * np.exp(np.minimum(change, 50)), 1e-100, 1e100))
        points = np.array(np.broadcast_arrays(*path))
        return points, f * points[:-1].mean(axis=0)

    def f_for_catch(self, biomass: Any, catch: Any, most: Any, noise: Floats | None = None) -> Any:
        """The constant F that takes `catch` in a year, or `most` if that is less."""
        if self.steps == 1:
            return np.minimum(catch / biomass, most)
        low, high = 0 * biomass, 0 * biomass + most
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.advance(biomass, middle, noise)[1] < catch
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def equilibrium_f(self, biomass: Floats, rule: str) -> Floats:
        """The F that holds the stock at `biomass`."""
        noiseless = biomass
        for _ in range(8):
            noiseless = biomass / self._lowering(noiseless, rule)
        return self.growth(noiseless)

    def biomass_at_yield(self, share: float, rule: str) -> Floats:
        """The biomass below Bmsy whose equilibrium yield is `share` of MSY."""
        low, high = 0 * self.K, self.deterministic().bmsy
        wanted = share * self.reference_points(rule).msy
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = middle * self._lowering(middle, rule) * self.growth(middle) < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high * self._lowering(high, rule)

    def _lowering(self, noiseless: Floats, rule: str) -> Floats:
        """Stochastic over deterministic equilibrium biomass, where stochastic points are taken.

        It is 1 - (n/2) sdb^2 / (1 - (1 - r + (n-1) F)^2), kept within 0.5 and 1, as the
        approximation has poles.
        """
        recovery = self.r - (self.n - 1) * self.growth(noiseless)
        ratio = 1 - self.n / 2 * self.sdb**2 / np.maximum(recovery * (2 - recovery), 1e-300)
        return np.where(self.takes_stochastic(rule) & (recovery < 2), np.maximum(ratio, 0.5), 1.0)
