"""Whether a penalised smooth differs from zero (Wood 2013, Biometrika 100: 221-228)."""

import numpy as np
from scipy import linalg, special

from cpue.diagnostics.terms.information import Information
from cpue.model.arrays import Floats
from cpue.model.terms.coding import Coding

_NODES = 32


def smooth_test(information: Information, coding: Coding) -> tuple[float, float, float]:
    """The reference degrees of freedom r, the statistic f' V^- f, and its p-value.

    The inverse has rank r = tr(2F - FF). A fraction v of a rank brings in the next eigenvector,
    through the block [[1, c], [c, v]] with c^2 = v (1 - v) / 2. The sign of c is arbitrary, so the
    p-value is the mean over both, as in `summary.gam`. So is the statistic, where mgcv prints one.
    """
    part = information.part
    own = part.columns[coding]
    unscaled = part.covariance / part.dispersion
    covariance, ridge = unscaled[own, own], part.prior_precisions[: len(unscaled)] * part.dispersion
    # With F = I - V S, the diagonal of 2F - FF is that of I - (V S)^2.
    freedom = part.aliasing.kept[own].sum() - ridge[own] @ unscaled[own] ** 2 @ ridge
    values, vectors = linalg.eigh(information.products(own))
    root = (vectors * np.sqrt(np.maximum(values, 0))).T
    variances, directions = linalg.eigh(root @ covariance @ root.T)
    known = np.flatnonzero(variances > 1e-10)[::-1]
    if not len(known):
        return 0, np.nan, np.nan
    sizes = directions[:, known].T @ root @ part.coefficients[own]
    sizes = np.append(sizes / np.sqrt(variances[known] * part.dispersion), 0)
    rank = float(np.clip(freedom, 1, len(known)))
    whole, fraction = int(rank), rank % 1
    statistic = sizes[:whole] @ sizes[:whole] + fraction * sizes[whole] ** 2
    cross = np.sqrt(2 * fraction * (1 - fraction)) * sizes[whole - 1] * sizes[whole]
    estimated = part.family.has_dispersion
    left = part.problem.data.count - part.edf if estimated else np.inf
    tails = [_tail(max(statistic + sign * cross, 0), whole, fraction, left) for sign in (1, -1)]
    return rank, float(statistic), float(np.mean(tails))


def _tail(statistic: float, whole: int, fraction: float, left: float) -> float:
    """P(chi2(whole - 1) + a z1^2 + b z2^2 > statistic), with a and b the block's eigenvalues.

    That sum is chi2(whole + 1) times an independent factor, which quadrature averages over. An
    estimated dispersion, on `left` degrees of freedom, turns the chi-squared into an F.
    """
    larger = (1 + fraction + np.sqrt(1 - fraction**2)) / 2
    angles = (np.arange(_NODES) + 0.5) * np.pi / (2 * _NODES)
    pair = larger * np.cos(angles) ** 2 + (1 + fraction - larger) * np.sin(angles) ** 2
    shares, weights = _pair_shares(whole)
    scaled, count = statistic / (1 - shares[:, None] * (1 - pair)), whole + 1
    if np.isinf(left):
        return float(weights @ special.chdtrc(count, scaled).mean(axis=1))
    return float(weights @ special.fdtrc(count, left, scaled / count).mean(axis=1))


def _pair_shares(whole: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the share of two squares in `whole` + 1: Beta(1, (whole - 1) / 2)."""
    if whole == 1:
        return np.ones(1), np.ones(1)
    nodes, weights = special.roots_jacobi(_NODES, (whole - 3) / 2, 0)
    return (nodes + 1) / 2, weights / weights.sum()
