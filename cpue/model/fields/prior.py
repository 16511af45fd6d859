"""The precision of a shared field and of yearly fields, which have one range.

The coefficients are each step's whole field, and then the shared one. So the records touch only
their own step, and the precision is a small matrix over the steps times that of one field.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.fields.mesh import Mesh
from cpue.model.priors import CORRELATION_BOUND, LOG_SD_BOUNDS, Prior, autoregressive_root

Yearly = Literal["iid", "ar1", "rw", "off"]
#: The steps' fields differ from the shared one by their own, so rounding limits how small that is.
_LEAST_LOG_YEARLY_SD = -6.5


@dataclass(frozen=True, eq=False)
class Fields(Prior):
    mesh: Mesh
    steps: int
    shared: bool
    yearly: Yearly
    anisotropy: bool = False
    #: The spread of the linear predictor, which is the unit of the standard deviations.
    scale: float = 1.0
    _factors: dict[tuple[float, ...], SuperLU] = field(default_factory=dict, repr=False)

    @property
    def chained(self) -> bool:  # type: ignore[override]
        return self.yearly in ("ar1", "rw")

    @property
    def blocks(self) -> int:
        return 1 if self.yearly == "off" else self.steps

    @property
    def has_both(self) -> bool:
        return self.shared and self.yearly != "off"

    @cached_property
    def _parameters(self) -> dict[str, tuple[float, float, float]]:
        """The start and bounds of each."""
        extent, (low, high) = np.log(self.mesh.extent), LOG_SD_BOUNDS
        every = {
            "range": (extent - 1.8, extent - 9, extent + 4),
            "sigma_spatial": (-0.3, low, high),
            "sigma_yearly": (-0.7, _LEAST_LOG_YEARLY_SD if self.shared else low, high),
            "rho": (0.0, -CORRELATION_BOUND, CORRELATION_BOUND),
            "stretch": (0.0, -6.0, 6.0),
            "shear": (0.0, -30.0, 30.0),
        }
        used = True, self.shared, self.yearly != "off", self.yearly == "ar1", *[self.anisotropy] * 2
        return {name: own for (name, own), kept in zip(every.items(), used, strict=True) if kept}

    @property
    def start(self) -> Floats:
        return np.array([own[0] for own in self._parameters.values()])

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        low, high = np.array([own[1:] for own in self._parameters.values()]).T
        return low, high

    @property
    def late(self) -> Flags:
        return np.isin(list(self._parameters), ["rho", "stretch", "shear"])

    def estimates(self, parameters: Floats) -> dict[str, float]:
        """As sdmTMB defines them; `stretch` and `shear` are its `ln_H_input`."""
        found = dict(zip(self._parameters, map(float, parameters), strict=True))
        for name in found.keys() & {"range", "sigma_spatial", "sigma_yearly"}:
            found[name] = float(np.exp(found[name]) * (1 if name == "range" else self.scale))
        return found | ({"rho": float(np.tanh(found["rho"]))} if "rho" in found else {})

    @cached_property
    def _products(self) -> tuple[Integers, Integers, Floats]:
        """The entries of one field's precision, and their values in each product of its pieces."""
        pieces, inverse = self._pieces, sparse.diags_array(1 / self.mesh.mass)
        products = [
            a @ inverse @ b + b @ inverse @ a if a is not b else a @ inverse @ a
            for a, b in combinations_with_replacement(pieces, 2)
        ]
        rows, columns = sum(map(abs, products[1:]), abs(products[0])).tocoo().coords
        return rows, columns, np.array([sparse.csr_array(p)[rows, columns] for p in products])

    @cached_property
    def _pieces(self) -> list[sparse.csr_array]:
        across, mixed, along = self.mesh.stiffness
        stiffness = [across, mixed, along] if self.anisotropy else [across + along]
        return [sparse.diags_array(self.mesh.mass).tocsr(), *stiffness]

    def _weights(self, named: dict[str, float]) -> tuple[float, ...]:
        """Of the pieces in A = (kappa^2 C + G) / (kappa sqrt(4 pi)); the precision is A C^-1 A."""
        kappa, stretch = np.sqrt(8) / named["range"], np.exp(named.get("stretch", 0))
        shear = named.get("shear", 0)
        weights = [kappa**2, stretch, shear, (1 + shear**2) / stretch][: len(self._pieces)]
        return tuple(np.array(weights) / (kappa * np.sqrt(4 * np.pi)))

    def _factor(self, named: dict[str, float]) -> SuperLU:
        if (weights := self._weights(named)) not in self._factors:
            self._factors.clear()
            matrix = sum(w * piece for w, piece in zip(weights, self._pieces, strict=True))
            self._factors[weights] = splu(sparse.csc_matrix(matrix))
        return self._factors[weights]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_factors": {}}  # SuperLU cannot be sent to a worker

    def _root(self, named: dict[str, float]) -> Floats:
        """L, where L L' is the covariance over the steps and the shared field."""
        if self.yearly == "off":
            return np.array([[named["sigma_spatial"]]])
        root = named["sigma_yearly"] * autoregressive_root(self.steps, named.get("rho", 0.0))
        if self.yearly == "rw":
            root = root.cumsum(axis=0)
        if self.shared:
            root = np.pad(root, (0, 1))
            root[:, -1] = named["sigma_spatial"]
        return root

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        """The different steps that the precision links, the later first."""
        steps = np.arange(self.blocks)
        pairs = [np.zeros((2, 0), dtype=int)]
        pairs += [np.array([steps[1:], steps[:-1]])] * self.chained
        pairs += [np.array([0 * steps + self.blocks, steps])] * self.has_both
        later, earlier = np.hstack(pairs)
        return later, earlier

    @cached_property
    def pattern(self) -> tuple[Integers, Integers]:
        rows, columns, _ = self._products
        size, lower, own = (
            len(self.mesh.mass),
            rows >= columns,
            np.arange(self.blocks + self.has_both),
        )
        row, column = (
            np.r_[
                np.add.outer(size * own, places[lower]).ravel(),
                np.add.outer(size * steps, places).ravel(),
            ]
            for places, steps in zip((rows, columns), self._pairs, strict=True)
        )
        return row, column

    def precision(self, parameters: Floats) -> Floats:
        named, (rows, columns, products) = self.estimates(parameters), self._products
        pairs = combinations_with_replacement(self._weights(named), 2)
        one, inverse = (
            np.array([a * b for a, b in pairs]) @ products,
            np.linalg.inv(self._root(named)),
        )
        steps = inverse.T @ inverse
        within = np.outer(steps.diagonal(), one[rows >= columns])
        return np.concatenate([within.ravel(), np.outer(steps[self._pairs], one).ravel()])

    def log_determinant(self, parameters: Floats) -> float:
        named, mass = self.estimates(parameters), self.mesh.mass
        one = 2 * np.log(np.abs(self._factor(named).U.diagonal())).sum() - np.log(mass).sum()
        root = self._root(named)
        return float(len(root) * one - 2 * len(mass) * np.log(root.diagonal()).sum())

    def solve(self, parameters: Floats, right: Floats) -> Floats:
        named, mass = self.estimates(parameters), self.mesh.mass
        root, factor = self._root(named), self._factor(named)
        mixed = (root @ root.T @ right.reshape(len(root), -1)).reshape(len(root), len(mass), -1)
        flat = mixed.swapaxes(0, 1).reshape(len(mass), -1)
        solved = factor.solve(mass[:, None] * factor.solve(flat))
        return solved.reshape(len(mass), len(root), -1).swapaxes(0, 1).reshape(right.shape)
