"""Whether an offset makes the catch proportional to effort, by its values and not its name."""

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.expressions import columns, evaluate, freeze
from cpue.expressions.nodes import Binary, Call, Name, Node, ungrouped, walk
from cpue.expressions.values import numbers
from cpue.model.arrays import Floats
from cpue.model.effort import divisor_columns, made_from
from cpue.model.problem import Problem
from cpue.prepare.checks.rows import verdict
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding

#: The natural log of each base.
_BASES = {"log": 1.0, "log10": np.log(10), "log2": np.log(2)}
#: An exact relation between columns shows in any rows; this much of it may be lost to rounding.
_ROWS, _ROUNDING = 300, 0.05
_SURE = 4  # standard errors


def check_offsets(problems: "list[Problem]") -> Finding | None:
    judged = [
        _Offset(problem, node).judge()
        for problem in problems
        for offset in problem.formula.offsets
        for node in _summands(offset, problem.records.logbook)
    ]
    found = [finding for finding in judged if finding is not None]
    if not found:
        return None
    names = list(dict.fromkeys(finding.facts["offset"] for finding in found))
    cases = [finding for finding in found if finding.severity == "warn"]
    unsure = [finding.facts["offset"] for finding in found if finding.severity == "not checked"]
    if unsure and not cases:
        return Finding("records.offset.unsure", "not checked", offsets=unsure)
    return verdict("offset", cases, offsets=names)


def _summands(node: Node, logbook: Logbook) -> Iterator[Node]:
    match node := ungrouped(node):
        case Binary("+", left, right):
            yield from _summands(left, logbook)
            yield from _summands(right, logbook)
        case _ if columns(node, logbook.frame):
            yield node


class _Offset:
    def __init__(self, problem: "Problem", node: Node) -> None:
        self.problem, self.logbook, self.node = problem, problem.records.logbook, node
        frame = self.logbook.frame
        self.rows = np.arange(0, len(frame), max(1, len(frame) // _ROWS))
        self.sample = frame.take(self.rows)
        self.values = self._on_sample(node)
        if np.ptp(self.values) == 0:  # the few rows that differ decide
            every = _numbers(node, frame)
            self.rows = np.union1d(self.rows, np.flatnonzero(every != self.values[0])[:_ROWS])
            self.sample, self.values = frame.take(self.rows), every[self.rows]
        self.facts = {"offset": str(node), "rows": len(frame)}

    def judge(self) -> Finding | None:
        """None for an offset that is the same on every row, and so changes no trend."""
        if np.ptp(self.values) == 0:
            return None
        response, (effort, slope) = self.problem.response, self._logarithm()
        if self.problem.family.link == "identity" and not response.logged:
            if effort is not None or self._is_effort():
                return self._warning("identity_link")
            return Finding("records.offset.unsure", "not checked", **self.facts)
        wanted = next(name for name, base in _BASES.items() if np.isclose(base, response.log_base))
        if effort is not None:
            base = next((name for name, b in _BASES.items() if _near(slope * b, 1)), wanted)
            if base != wanted:
                return self._warning("base", effort=str(effort), base=base, wanted=wanted)
            if (inner := self._logged_already(effort)) is not None:
                return self._warning("logged_twice", effort=str(effort), column=inner)
        elif not self._holds_logs():
            every = _numbers(self.node, self.logbook.frame)
            if not self._is_unlogged(every):
                return Finding("records.offset.unsure", "not checked", **self.facts)
            facts = {"low": float(every.min()), "high": float(every.max()), "wanted": wanted}
            return self._warning("unlogged", **facts)
        if self._divides_response():
            return self._warning("rate", response=str(response.expression))
        return Finding("records.offset.none", "pass", **self.facts)

    def _warning(self, case: str, **facts: object) -> Finding:
        return Finding(f"records.offsets.{case}", "warn", **self.facts, **facts)

    def _on_sample(self, node: Node) -> Floats:
        return _numbers(freeze(node, self.logbook.frame), self.sample)

    @cached_property
    def _columns(self) -> dict[Hashable, Floats]:
        own = self.sample.select_dtypes("number")
        return dict(zip(own.columns, own.to_numpy(float, na_value=np.nan).T, strict=True))

    def _logarithm(self) -> tuple[Node | None, float]:
        """The x and a of an offset that is a log(x) + b."""
        for part in self._parts(self.node):
            if isinstance(part, Call) and part.function.removeprefix("np.") in (*_BASES, "log1p"):
                inner = part.arguments[0] if part.arguments else part.keywords[0][1]
                slope = _log_slope(self.values, self._on_sample(inner) + (part.function == "log1p"))
                return inner, slope or 1.0
        # Over a narrow range any column is nearly linear in its own log, but with another slope.
        slopes = {name: _log_slope(self.values, x) for name, x in self._columns.items()}
        for name in columns(self.node, self.sample):
            slopes.pop(name, None)
        for base in (self.problem.response.log_base, *_BASES.values()):
            for name, slope in slopes.items():
                if slope and _near(slope * base, 1):
                    return Name(str(name)), slope
        return None, 0.0

    def _parts(self, node: Node) -> Iterator[Node]:
        for part in walk(node):
            yield part
            if isinstance(part, Name) and (behind := made_from(part, self.logbook)):
                yield from self._parts(behind)

    def _logged_already(self, effort: Node) -> Hashable | None:
        """The column of which `effort` is itself the log."""
        values, own = self._on_sample(effort), columns(effort, self.sample)
        for name, x in self._columns.items():
            if name not in own and (x > 0).all():
                misses = (np.abs(np.log(x) / base - values).max() for base in _BASES.values())
                if min(misses) < _ROUNDING * values.std():
                    return name
        return None

    def _is_effort(self) -> bool:
        """Whether the offset is a multiple of what the study calls effort, or divides by."""
        named = self.logbook.settings.effort
        efforts = divisor_columns(self.problem.formula.response, self.logbook)
        efforts += [self.logbook.column(named)] if named else []
        known = self._columns
        return any(_proportional(self.values, known[name]) for name in efforts if name in known)

    def _holds_logs(self) -> bool:
        """No effort is negative, and the logs of whole numbers are hardly anything else."""
        logs = np.unique(self.values) * self.problem.response.log_base
        of_counts = len(logs) >= 8 and np.ptp(logs) > 0.1 and logs[-1] < 14
        if of_counts and _whole(np.exp(logs), 0.05):
            return True
        return bool(_numbers(self.node, self.logbook.frame).min() < 0)

    def _is_unlogged(self, every: Floats) -> bool:
        """Whether a column that is the log of no other is surely effort itself.

        Against effort x, the log of the catch has a slope of about 1 / mean(x); against log(x), 1.
        """
        if self._is_effort() or _whole(10 * every, 1e-9):
            return True
        # The two slopes must differ clearly, and effort varies more about its mean than a log.
        alike = 0.4 < every.mean() < 2.5 or every.std() < 0.2 * every.mean()
        if alike or self.problem.family.is_binary:
            return False
        offset = pd.Series(every)
        years = self.logbook.frame[self.logbook.column(self.logbook.settings.year)].to_numpy()
        catch = pd.Series(self.problem.data.y)
        usual = catch.groupby(years).transform("mean")
        change = catch - usual if self.problem.response.logged else (catch / usual - 1).fillna(0)
        x = offset - offset.groupby(years).transform("mean")
        if not (spread := (x**2).sum()) > 0:
            return False
        slope = (x * change).sum() / spread
        error = np.sqrt(((x * (change - slope * x)) ** 2).sum()) / spread
        from_log = abs(slope - 1)
        from_raw = abs(slope - 1 / offset.mean() / self.problem.response.log_base)
        return bool(from_log > max(2 * from_raw, _SURE * error))

    def _divides_response(self) -> bool:
        """Whether the response is a rate by this effort already, wherever it was divided."""
        response, logbook = self.problem.response, self.logbook
        if self.problem.family.is_binary:
            return False
        divided = divisor_columns(self.problem.formula.response, logbook)
        if set(divided) & set(logbook.origins(columns(self.node, logbook.frame))):
            return True
        rate = response.values[self.rows]
        caught = rate > 0
        logs = self.values[caught] * response.log_base
        if caught.sum() < 10 or np.ptp(logs) == 0 or np.abs(logs).max() > 700:
            return False
        catch = rate[caught] * np.exp(logs)
        if catch.max() < 1e6 and _whole(catch, 0.02) and not _whole(10 * rate, 1e-6):
            return True
        with np.errstate(all="ignore"):
            misses = (np.log(catch / x[caught]).std() for x in self._columns.values())
            return any(miss < 2 * _ROUNDING * logs.std() for miss in misses)


def _numbers(node: Node, frame: pd.DataFrame) -> Floats:
    return numbers(evaluate(node, frame)).to_numpy(float)


def _log_slope(values: Floats, x: Floats) -> float | None:
    """The a of values = a log(x) + b, if that holds."""
    if not (np.isfinite(x) & (x > 0)).all() or np.ptp(x) == 0:
        return None
    logs = np.log(x) - np.log(x).mean()
    slope = float(logs @ values / (logs @ logs))
    return slope if (values - slope * logs).std() < _ROUNDING * values.std() else None


def _proportional(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one * other.mean(), other * one.mean(), rtol=1e-6, atol=0))


def _near(one: float, other: float) -> bool:
    return abs(one - other) < 0.02


def _whole(values: Floats, within: float) -> bool:
    return bool((np.abs(values - values.round()) < within).all())
