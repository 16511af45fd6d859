"""A model's settings and data, turned into the arrays of the compiled code."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from assess.index_series import IndexSeries
from assess.production.data import ProductionData
from assess.production.dynamics import log_r_offset
from assess.production.kernel.layout import FIRST_Q, SDB, SDC, SDF, Design, Floats, K, M, N
from assess.production.settings import ModelSettings, Prior
from cpue_common.errors import InputError, listing, suggest

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2
_DEFAULT_PRIORS = {"n": (2.0, 2.0), "alpha": (1.0, 2.0), "beta": (1.0, 2.0)}
_FIRST_STATES = ("depletion", "initial_f")
_WIDE_MEDIANS = {"n": 2.0, "alpha": 1.0, "beta": 1.0} | dict.fromkeys(
    _FIRST_STATES, math.exp(-0.2234)
)
_WIDE_SD = 10.0
# spict also puts a wide prior on an effort error that it holds at 0.2. It is kept here so that
# the two objectives can be compared.
_UNUSED_EFFORT_PRIOR = 3.2239259
#: A first state is held by a prior this narrow.
HELD_SD = 1e-4


class PriorTerm(NamedTuple):
    name: str
    median: float
    sd: float
    #: "user", "default", "stabilising" or "fixed".
    origin: str


@dataclass(frozen=True, eq=False)
class Model:
    settings: ModelSettings
    data: ProductionData
    design: Design
    log_catch: Floats
    log_index: Floats
    #: Of the parameters, in their order: m, K, n, sdb, sdf, sdc, `q.NAME`s, `sdi.NAME`s.
    names: tuple[str, ...]
    priors: tuple[PriorTerm, ...]
    fixed: dict[str, float]
    #: The first start, which has the fixed values; the directions in which the parameters are
    #: free, as columns; and a guess at the SE along each.
    start: Floats
    free: Floats
    scales: Floats
    #: The grid reaches the end of the last catch year, or the last index if that is later.
    points: int

    @property
    def steps(self) -> int:
        return self.settings.steps_per_year

    @property
    def last_point(self) -> int:
        """The last grid point of the last catch year, at which status is given."""
        return len(self.log_catch) * self.steps - 1

    @property
    def sees_past_last_start(self) -> bool:
        """Whether the data say more of the last year's end than one step from its start does."""
        return self.steps > 1 or self.design.points.max() > self.last_point

    @property
    def sampling_sds(self) -> Floats:
        """For each series, the size of a year's known error: zero without `use_covariance`."""
        return np.array(
            [
                np.sqrt(np.diag(one.relative_covariance).mean())
                if one.settings.use_covariance
                else 0.0
                for one in self.data.series
            ]
        )

    @property
    def constant(self) -> float:
        """What the objective has besides the terms that depend on the parameters."""
        design, sds = self.design, [prior.sd for prior in self.priors]
        densities = len(sds) - 2 + len(self.data.catches) + design.weights.sum()
        factors = design.weights @ np.log(design.weights / design.precisions) / 2
        total = densities * HALF_LOG_TWO_PI + sum(map(math.log, sds)) + factors
        total -= (self.points - 1) * math.log(self.steps)
        return float(total + _UNUSED_EFFORT_PRIOR * self.settings.stabilising_priors)

    def first_states(self, theta: Floats) -> Floats:
        """A start for the states: half of K throughout, and the F that then takes the catch."""
        data, states = self.data, np.empty(2 * self.points)
        times = np.arange(self.points) / self.steps + (data.first_year - 0.5 + 0.5 / self.steps)
        states[0::2] = theta[K] - math.log(2)
        states[1::2] = np.interp(times, data.catch_years, np.log(data.catches)) - states[0]
        return states

    def complete(self, theta: Floats) -> Floats:
        """Set m in place, where it follows from a fixed r."""
        if self.settings.fixed.r is not None:
            theta[..., M] = self.design.fixed_log_r + theta[..., K] - log_r_offset(theta[..., N])
        return theta


def check_index_names(settings: ModelSettings, names: list[str]) -> None:
    for section, table in (("priors", settings.priors), ("fixed", settings.fixed)):
        for key, by_index in (("q", table.q), ("sdi", table.sdi)):
            for name in by_index:
                if name not in names:
                    cause = f"{section}.{key} names no index '{name}'"
                    raise InputError(cause, remedy=suggest(name, names, "Indices"))


def build_model(data: ProductionData, settings: ModelSettings) -> Model:
    steps, series, indices = settings.steps_per_year, data.series, data.names
    by_index = [f"{kind}.{name}" for kind in ("q", "sdi") for name in indices]
    names = ("m", "K", "n", "sdb", "sdf", "sdc", *by_index)
    priors = tuple(_priors(data, settings))
    places = np.arange(len(series), dtype=np.int64).repeat([len(one.years) for one in series])
    weights = np.array([one.settings.weight for one in series])[places]
    precisions = weights
    if any(one.settings.yearly_errors for one in series):
        precisions = weights / np.concatenate([one.sd_factors for one in series]) ** 2
    first_states = np.zeros(4)
    for prior in priors:
        if prior.name in _FIRST_STATES:
            place = 2 * _FIRST_STATES.index(prior.name)
            first_states[place : place + 2] = math.log(prior.median), prior.sd**-2
    fixed = _fixed_values(data, settings)
    design = Design(
        steps,
        np.concatenate([data.points(one.years, one.timings, steps) for one in series]),
        places,
        weights,
        precisions,
        _prior_rows([prior for prior in priors if prior.name not in _FIRST_STATES], names),
        first_states,
        math.nan if settings.fixed.r is None else math.log(settings.fixed.r),
        _error_roots(series, {*fixed, *(prior.name for prior in priors)}),
    )
    log_catch = np.log(data.yearly_catch())
    log_index = np.log(np.concatenate([one.values for one in series]))
    points = max(len(log_catch) * steps, int(design.points.max())) + 1
    logs = {name: math.log(value) for name, value in fixed.items()}
    start, scales = _first_start(data, names, priors, logs)
    search = start, *_hold(start, scales, names, logs)
    return Model(
        settings, data, design, log_catch, log_index, names, priors, fixed, *search, points
    )


def _error_roots(series: Sequence[IndexSeries], informed: Collection[str]) -> Floats | None:
    """`informed` names the parameters that are fixed or have a prior."""
    if not any(one.settings.use_covariance for one in series):
        return None
    blocks = []
    for one in series:
        block = np.zeros((0, len(one.years)))
        if one.settings.use_covariance:
            absolute = f"q.{one.name}" in informed and not one.settings.rescale
            values, vectors = np.linalg.eigh(
                one.covariance if absolute else one.relative_covariance
            )
            block = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-10 * values[-1]]
        blocks.append(block)
    roots = np.ascontiguousarray(block_diag(*blocks))
    return roots if len(roots) else None


def _priors(data: ProductionData, settings: ModelSettings) -> Iterator[PriorTerm]:
    given: dict[str, Prior | None] = dict(vars(settings.priors))
    for one in data.series:
        given[f"q.{one.name}"] = settings.priors.q.get(one.name, one.settings.q_prior)
        given[f"sdi.{one.name}"] = settings.priors.sdi.get(one.name, one.settings.sd_prior)
    del given["q"], given["sdi"]
    for key, prior in given.items():
        origin = "user"
        if key in _FIRST_STATES and (held := getattr(settings.fixed, key)) is not None:
            prior, origin = (held, HELD_SD), "fixed"
        if prior is None and settings.default_priors and key in _DEFAULT_PRIORS:
            prior, origin = _DEFAULT_PRIORS[key], "default"
        if prior is None and settings.stabilising_priors and key in _WIDE_MEDIANS:
            prior, origin = (_WIDE_MEDIANS[key], _WIDE_SD), "stabilising"
        if prior is not None:
            for name in [f"alpha.{index}" for index in data.names] if key == "alpha" else [key]:
                yield PriorTerm(name, *prior, origin)


def _prior_rows(priors: list[PriorTerm], names: tuple[str, ...]) -> Floats:
    rows = np.zeros((len(priors), len(names) + 3))
    for row, prior in zip(rows, priors, strict=True):
        if prior.name == "beta":
            row[SDC], row[SDF] = 1, -1
        elif prior.name.startswith("alpha."):
            row[names.index(prior.name.replace("alpha", "sdi", 1))], row[SDB] = 1, -1
        else:
            row[(*names, "r").index(prior.name)] = 1
        row[-2], row[-1] = math.log(prior.median), prior.sd**-2
    return rows


def _fixed_values(data: ProductionData, settings: ModelSettings) -> dict[str, float]:
    values = dict(vars(settings.fixed))
    for one in data.series:
        values[f"q.{one.name}"] = settings.fixed.q.get(one.name, one.settings.catchability)
        values[f"sdi.{one.name}"] = settings.fixed.sdi.get(one.name)
    return {name: value for name, value in values.items() if isinstance(value, float)}


def _first_start(
    data: ProductionData,
    names: tuple[str, ...],
    priors: tuple[PriorTerm, ...],
    fixed: dict[str, float],
) -> tuple[Floats, Floats]:
    """Values from the data's scale, or from a prior that says much; and a guess at their SEs."""
    known = {p.name: math.log(p.median) for p in priors if p.sd <= 0.5} | fixed
    levels = [np.log(one.values).sum() / len(one.values) for one in data.series]
    log_m = known.get("m", math.log(data.catches.sum() / len(data.catches)))
    log_k = math.log(4 * data.catches.max())
    if "r" in fixed:
        log_k = log_m - fixed["r"] + log_r_offset(known.get("n", math.log(2)))
    for name, level in zip(data.names, levels, strict=True):
        if f"q.{name}" in known:
            log_k = level - known[f"q.{name}"] + math.log(2)
    log_k = known.get("K", log_k)
    start, scales = [math.log(0.2)] * len(names), [0.2] * len(names)
    start[M], start[K], start[N] = log_m, log_k, math.log(2)
    start[FIRST_Q : FIRST_Q + len(levels)] = [level - log_k + math.log(2) for level in levels]
    for place, name in enumerate(names):
        start[place] = known.get(name, start[place])
    for prior in priors:
        if prior.sd < 0.2 and prior.name in names:
            scales[names.index(prior.name)] = prior.sd
    return np.array(start), np.array(scales)


def _hold(
    start: Floats, scales: Floats, names: tuple[str, ...], fixed: dict[str, float]
) -> tuple[Floats, Floats]:
    """The free directions and their scales. Makes `start` keep the fixed ratios."""
    if not fixed:
        return np.eye(len(names)), scales
    # Parameters that a fixed ratio ties together move as one: each has its offset from the first.
    groups = {name: {name: 0.0} for name in names}
    for ratio, base, prefix in (("alpha", "sdb", "sdi."), ("beta", "sdf", "sdc")):
        for name in names if ratio in fixed else ():
            if name.startswith(prefix):
                groups[base] |= dict.fromkeys(groups.pop(name), fixed[ratio])
    columns, kept = [], []
    for base, offsets in groups.items():
        places, held = [names.index(name) for name in offsets], [n for n in offsets if n in fixed]
        if len(held) > 1:
            cause = f"{listing(held)} are fixed, and so is their ratio"
            raise InputError(cause, remedy="Free one of them.")
        level = fixed[held[0]] - offsets[held[0]] if held else start[places[0]]
        start[places] = [level + offset for offset in offsets.values()]
        if not held and not (base == "m" and "r" in fixed):
            columns.append(np.eye(len(names))[places].sum(axis=0))
            kept.append(scales[places].min())
    return np.array(columns).reshape(len(kept), len(names)).T, np.array(kept)
