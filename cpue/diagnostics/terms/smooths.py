"""Concurvity of smooths, and whether their bases are large enough."""

import numpy as np
import pandas as pd
import scipy
from scipy import linalg

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.matrices.aliasing import eliminate, independent, unit_scaled
from cpue.model.part import Part
from cpue.model.terms.smooths import SmoothCoding

BASIS_ROWS = 5000
_SHUFFLES = 200


def _copies(part: Part) -> list[tuple[SmoothCoding, int, str, Integers]]:
    """Each curve: its smooth, its number there, its name and its columns."""
    return [
        (coding, copy, coding.labels[copy], columns)
        for coding, own in part.columns.items()
        if isinstance(coding, SmoothCoding) and coding.term.is_curve
        for copy, columns in enumerate(np.arange(own.start, own.stop).reshape(coding.copies, -1))
    ]


def concurvity(part: Part) -> pd.DataFrame:
    """The share of a smooth that the other fixed and smooth terms could reproduce.

    `observed` is for the fitted curve, and `worst` for any curve of its basis, as in
    `mgcv::concurvity`, which of the fixed terms takes only the intercept. This takes them all.
    """
    rows, design = [], part.encoding.design.direct
    # Random curves hold the common one by design, and are left out as random intercepts are.
    if curves := [curve for curve in _copies(part) if curve[0].term.across != "fs"]:
        frequency = part.problem.data.frequency
        gram = design.gram(np.ones(design.rows) if frequency is None else frequency).dense
        scaled, lengths = unit_scaled(gram)
        fixed = part.encoding.free[: len(gram)].copy()
        fixed[np.concatenate([columns for *_, columns in curves])] = True
    for _, _, label, own in curves:
        others = np.setdiff1d(np.flatnonzero(fixed), own)
        order = np.r_[others, own]
        left, whole = eliminate(scaled[np.ix_(order, order)], len(others))[0], scaled[own][:, own]
        lower, places = independent(whole)
        half = linalg.solve_triangular(lower, left[np.ix_(places, places)], lower=True)
        least = linalg.eigvalsh(linalg.solve_triangular(lower, half.T, lower=True)).min(initial=1)
        curve = part.coefficients[own] * lengths[own]
        observed = 1 - curve @ left @ curve / (curve @ whole @ curve) if curve.any() else np.nan
        rows.append((part.problem.name, label, *np.clip([1 - least, observed], 0, 1)))
    return pd.DataFrame(rows, columns=["part", "term", "worst", "observed"])


def basis_check(part: Part, order: Integers, seed: np.random.SeedSequence) -> pd.DataFrame:
    """As `mgcv::k.check`, on up to 5,000 rows.

    The k-index is half the mean squared difference of neighbouring deviance residuals over their
    mean square. Well below one, with edf near the basis size, the curve is too stiff. The p-value
    comes from shuffling the residuals. `order` is that in which the fitted rows are drawn.
    """
    found, active = [], np.flatnonzero(part.separation.active)
    values = part.problem.records.values
    for coding, copy, label, own in _copies(part):
        # Every curve has the same draws, wherever it stands in the formula.
        rows, rng = order, np.random.default_rng(seed)
        if coding.by is not None and coding.by.is_factor:
            rows = rows[values[coding.by][active[rows]] == copy + coding.first_level]
        rows = rng.choice(rows, min(len(rows), BASIS_ROWS), replace=False)
        index = tail = np.nan
        if len(rows) >= 10:
            points = np.column_stack([values[v][active[rows]] for v in coding.covariates])
            if coding.term.kind != "s":
                points = points / np.maximum(points.std(axis=0), 1e-300)
            index, tail = _k_index(_deviance_residuals(part, rows), points, rng)
        found.append((part.problem.name, label, len(own), part.freedom[own].sum(), index, tail))
    return pd.DataFrame(found, columns=["part", "term", "basis_size", "edf", "k_index", "p_value"])


def _deviance_residuals(part: Part, rows: Integers) -> Floats:
    y, fitted = part.data.y[rows], part.fitted().take(rows)
    return np.sign(y - fitted.mean) * np.sqrt(np.maximum(fitted.deviance(y), 0))


def shaken(points: Floats, rng: np.random.Generator) -> Floats:
    """Moved a little, so that ties between neighbours are broken at random."""
    spread = float(np.ptp(points, axis=0).max()) or 1.0
    return points + rng.uniform(-1e-7, 1e-7, points.shape) * spread


def neighbours(points: Floats, count: int, of: Flags | slice = slice(None)) -> Integers:
    """The `count` nearest other points of each."""
    tree = scipy.spatial.KDTree(points, leafsize=32, compact_nodes=False, balanced_tree=False)
    return tree.query(points[of], list(range(2, count + 2)))[1]


def _k_index(residuals: Floats, points: Floats, rng: np.random.Generator) -> tuple[float, float]:
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        first, second = order[:-1], order[1:]
    else:
        first = np.repeat(np.arange(len(points)), 3)
        second = neighbours(shaken(points, rng), 3).ravel()

    def roughness(values: Floats) -> float:
        steps = values[first] - values[second]
        return float(steps @ steps) / len(steps) / 2

    observed = roughness(residuals)
    lower = sum(roughness(rng.permutation(residuals)) <= observed for _ in range(_SHUFFLES))
    return observed / max(float(np.mean(residuals**2)), 1e-300), (lower + 1) / (_SHUFFLES + 1)
