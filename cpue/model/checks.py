"""What the user must be told about a fit."""

import re
from collections.abc import Iterator

import numpy as np

from cpue.expressions.nodes import Name
from cpue.model.families.counts import LARGEST_THETA, NegativeBinomial
from cpue.model.families.generalised_gamma import Q_BOUNDS
from cpue.model.families.tweedie import POWER_BOUNDS, Tweedie
from cpue.model.part import Part
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.slopes import SlopeCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.findings import Finding

_FEW_VALUES = 31
_TRANSFORMED = re.compile(
    r"^(I\()?(log(?!book|ged)|ln|lcpue|sqrt|scale\()|^(I\()?(\w+|\(.*\))\^[^*]*$", re.I
)
_NAMES_OF_CODES = re.compile(
    r"vessel|boat|ship|port|area|gear|(^|_)(id|code|no)$|船|港|区|番号", re.I
)


#: A slope or a series adds nothing if its SD is below this share of the predictor's spread.
_NO_SPREAD = 2e-3
_PERFECT_CORRELATION = 0.999
_NO_INFLATION = 1e-3
#: A series whose steps have this SD is a random walk, however near 1 its correlation is.
_WALKING = 0.05
#: Of the median dispersion. Below it, records are fitted exactly.
_NO_DISPERSION = 1e-6


def aliased_besides_time(part: Part) -> dict[str, int]:
    """A term such as `year:quarter` has a column too many for each step without records, and the
    index speaks of those steps itself.
    """
    logbook = part.problem.records.logbook
    if not logbook.time:
        return dict(part.aliased)
    time = {logbook.column(name) for name in (logbook.settings.year, logbook.settings.period)}
    of_time = {
        coding.term.label
        for coding in part.columns
        if {column for variable in coding.variables for column in variable.columns} == time
    }
    return {label: count for label, count in part.aliased.items() if label not in of_time}


def part_findings(part: Part) -> Iterator[Finding]:
    name = part.problem.name
    yield from _slopes(part)
    yield from _date_line(part)
    if not part.number:
        yield from _family(part)
        expression = str(part.problem.response.expression)
        if not part.family.is_binary and _TRANSFORMED.search(expression):
            yield Finding("model.transformed", response=expression)
        yield from _separation(part)
    if terms := [f"{label} ({count})" for label, count in aliased_besides_time(part).items()]:
        yield Finding("model.aliased", part=name, terms=terms)
    if part.converged:
        yield from unsupported(part)
    elif not part.number:
        yield Finding("model.not_converged", "fail", part=name, failure=part.failure)
    elif name == "dispersion":
        yield from unsupported(part)


def _slopes(part: Part) -> Iterator[Finding]:
    """Whole numbers with few values, or named like codes, that enter as a straight line."""
    for coding in (coding for coding in part.columns if isinstance(coding, FixedCoding)):
        for node, variable in zip(coding.term.variables, coding.variables, strict=True):
            values = part.problem.records.values[variable]
            if variable.is_factor or not isinstance(node, Name) or (values[:999] % 1).any():
                continue
            distinct = np.unique(values)
            most = len(values) / 5 if _NAMES_OF_CODES.search(node.name) else _FEW_VALUES
            if 2 < len(distinct) <= max(most, _FEW_VALUES) and not (distinct % 1).any():
                yield Finding("model.codes", name=node.name, spelt=str(node), count=len(distinct))


def _date_line(part: Part) -> Iterator[Finding]:
    """Longitudes on both sides of 180°, with an empty ocean between them on the number line."""
    for coding in (coding for coding in part.columns if isinstance(coding, SmoothCoding)):
        if any(margin.basis in ("cc", "cp", "sos") for margin in coding.term.margins):
            continue
        for variable in coding.covariates:
            x = part.encoding.points[coding].values[variable]
            if -180 <= x.min() < -170 and 170 < x.max() <= 180 and np.diff(np.sort(x)).max() > 60:
                name = str(variable.expression)
                yield Finding("model.date_line", name=name, term=coding.term.label)


def _family(part: Part) -> Iterator[Finding]:
    family = getattr(part.family, "inner", part.family)
    if getattr(family, "fixed", True):
        return
    if (
        isinstance(family, Tweedie)
        and not POWER_BOUNDS[0] + 1e-6 < family.power < POWER_BOUNDS[1] - 1e-6
    ):
        yield Finding("model.bound.power", power=family.power)
    if isinstance(family, NegativeBinomial) and family.theta > LARGEST_THETA / 2:
        yield Finding("model.bound.theta")
    if not Q_BOUNDS[0] + 1e-6 < family.estimates.get("q", 0) < Q_BOUNDS[1] - 1e-6:
        yield Finding("model.bound.q", q=family.estimates["q"])


def _separation(part: Part) -> Iterator[Finding]:
    if not part.design.rows and (part.problem.data.y == 1).all():
        yield Finding("model.separation.no_zeros")
        return
    for sign, case in (-1, "empty"), (1, "full"):
        if any(cells := part.separation.cells(sign)):
            yield Finding(f"model.separation.{case}", cells=cells)


def _without_dispersion(part: Part) -> int:
    """The rows, as of a level with one record, whose likelihood grows without end as it shrinks."""
    if part.problem.name != "dispersion" or not part.posterior.family.has_dispersion:
        return 0
    return int((part.active_eta < np.median(part.active_eta) + np.log(_NO_DISPERSION)).sum())


def unsupported(part: Part) -> Iterator[Finding]:
    """What the data give no sign of, each with the simpler model."""
    if part.number and part.family.is_binary:
        extra = part.problem.data.total(1 - part.family.mean(part.eta))
        if extra < _NO_INFLATION * part.problem.data.count and extra < 0.5:
            family = part.posterior.family.simpler.name
            yield Finding("model.unsupported.inflation", family=family)
    if (
        part.posterior.family.name == "poisson-link"
        and not part.number
        and part.problem.data.y.all()
    ):
        yield Finding("model.unsupported.zeros")
    if rows := _without_dispersion(part):
        yield Finding("model.unsupported.dispersion", rows=rows)
    spread = np.sqrt(part.dispersion) if part.family.link == "identity" else 1.0
    for coding in (own for own in part.random_terms if isinstance(own, SlopeCoding)):
        root = np.linalg.solve(coding.unit, part.effects_root(coding)) / spread
        label = coding.term.label
        if coding.term.structure == "ar1":
            if np.linalg.norm(root[0]) < _NO_SPREAD:
                yield Finding("model.unsupported.series", term=label)
            elif abs(root[1, 0] / root[0, 0]) > _PERFECT_CORRELATION and root[1, 1] < _WALKING:
                yield Finding("model.unsupported.steady", term=label)
        elif (sizes := np.linalg.svd(root, compute_uv=False))[-1] < _NO_SPREAD * max(
            1, 5 * sizes[0]
        ):
            case = "correlation" if coding.pairs and sizes[0] > _NO_SPREAD else "slope"
            yield Finding(f"model.unsupported.{case}", term=label)
