"""The five curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from assess.recruitment.settings import CurveName


def shape(name: CurveName, ssb: Any, b: Any, gamma: Any) -> Any:
    """R / a: min(S, b); S / (1 + b S); S exp(-b S); S / (1 + (b S)^gamma); or S^b."""
    match name:
        case "hockey-stick":
            return np.minimum(ssb, b)
        case "beverton-holt":
            return ssb / (1 + b * ssb)
        case "ricker":
            return ssb * np.exp(-b * ssb)
        case "shepherd":
            return ssb / (1 + (b * ssb) ** gamma)
        case "cushing":
            return ssb**b


@dataclass(frozen=True)
class Curve:
    """One curve with its scatter. A fit makes it the median, and a simulation the mean."""

    name: CurveName
    a: float
    b: float
    gamma: float | None
    #: Of log recruitment; with `rho`, of its innovations.
    sd: float
    rho: float = 0.0

    def __call__(self, ssb: Any) -> Any:
        return self.a * shape(self.name, ssb, self.b, self.gamma)

    @property
    def variance(self) -> float:
        """Of log recruitment in the long run."""
        return self.sd**2 / (1 - self.rho**2)

    @property
    def parameters(self) -> dict[str, float]:
        gamma = {} if self.gamma is None else {"gamma": self.gamma}
        return {"a": self.a, "b": self.b, **gamma, "sd": self.sd, "rho": self.rho}
