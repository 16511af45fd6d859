"""The left side of a formula: what is modelled, and how it turns back into a catch rate."""

from dataclasses import dataclass

import numpy as np

from cpue.expressions import evaluate
from cpue.expressions.evaluator import value_of
from cpue.expressions.nodes import Binary, Call, Constant, Node, ungrouped
from cpue.expressions.values import numbers
from cpue.model.arrays import Flags, Floats
from cpue.model.families.family import Observations
from cpue.model.terms.records import Records
from cpue.model.terms.variables import finite_numbers
from cpue_common.errors import InputError

_LOGS = {"log": 1.0, "np.log": 1.0, "log1p": 1.0, "log10": np.log(10), "log2": np.log(2)}


@dataclass(frozen=True, eq=False)
class Response:
    """If `logged`, the model is of log(values + constant) / `log_base`."""

    #: The catch rate as the formula names it, without its log and constant.
    expression: Node
    values: Floats
    logged: bool = False
    constant: float = 0.0
    #: The natural log of the logarithm's base.
    log_base: float = 1.0
    trials: Floats | None = None

    def modelled(self) -> Floats:
        if not self.logged:
            return self.values
        logs = self.values + self.constant
        np.log(logs, out=logs)
        if self.log_base != 1:
            logs /= self.log_base
        return logs

    def log_jacobian(self, data: Observations) -> Floats:
        """What turns each row's log density into that of the catch rate itself."""
        if not self.logged:
            return np.zeros(len(data.y))
        return -data.y * self.log_base - np.log(self.log_base)


def _plain(node: Node) -> Node:
    """Without `I()` and parentheses, and with `log(y, 10)` as `log10(y)`."""
    match ungrouped(node):
        case Call("I", (inner,), ()):
            return _plain(inner)
        case Call("log", (inner, Constant(base)), ()) | Call(
            "log", (inner,), (("base", Constant(base)),)
        ) if base in (2, 10):
            return Call("log2" if base == 2 else "log10", (inner,))
    return ungrouped(node)


def without_log(node: Node) -> Node:
    match _plain(node):
        case Call("log1p") as logged:
            return logged
        case Call(log, (inner,), ()) if log in _LOGS:
            return inner
    return node


def split_constant(node: Node, records: Records) -> tuple[Node, float]:
    """The `y` and `c` of `y + c`, where c is anything that is the same on every row."""
    node = _plain(node)
    if isinstance(node, Binary) and node.operator in ("+", "-"):
        sign = 1 if node.operator == "+" else -1
        for rate, added in [(node.left, node.right), (node.right, node.left)][: 1 + (sign > 0)]:
            with records.locating_errors():
                amounts = np.atleast_1d(numbers(value_of(added, records.logbook.frame)))
            if (amounts == amounts[0]).all() and np.isfinite(amounts[0]):
                rate, more = split_constant(rate, records)
                return rate, more + sign * float(amounts[0])
    return node, 0.0


def read_numbers(node: Node, records: Records) -> Floats:
    with records.locating_errors():
        return finite_numbers(evaluate(node, records.logbook.frame), str(node))


def require(
    valid: Flags, node: object, values: Floats, records: Records, rule: str, remedy: str
) -> None:
    """Stop at the first row that is not `valid`."""
    if not valid.all():
        first, count = valid.argmin(), int((~valid).sum())
        cause = f"{node} is {values[first]:g}, but {rule} ({count:,} of {len(valid):,} rows)"
        raise records.logbook.error(cause, row=records.logbook.frame.index[first], remedy=remedy)


def read_response(node: Node, family: str, records: Records) -> Response:
    """`family` is that of one part; "lognormal" logs the response unless the formula does."""
    node = ungrouped(node)
    if family == "binomial" and isinstance(node, Call) and node.function == "cbind":
        return _successes(node, records)
    match _plain(node):
        case Call(log, (inner,), ()) if log in _LOGS and family in ("gaussian", "lognormal"):
            return _logged(inner, log, records)
    if family == "lognormal":
        return _logged(node, "log", records)
    values = read_numbers(node, records)
    if family.endswith("gamma"):
        remedy = f"For zeros use delta-{family} or tweedie."
        require(values > 0, node, values, records, "a gamma response is above zero", remedy)
    elif family == "binomial":
        remedy = f"Model presence as {node} > 0, or write cbind(successes, failures)."
        valid = (values >= 0) & (values <= 1)
        require(valid, node, values, records, "a binomial response is from 0 to 1", remedy)
    elif family != "gaussian":
        remedy = "Correct it or, if it means no value, list it under logbook.missing."
        require(values >= 0, node, values, records, "a catch cannot be negative", remedy)
    if family in ("poisson", "negative-binomial"):
        remedy = "Model the count with offset(log(effort)), or use tweedie for weights and rates."
        require(_whole(values), node, values, records, "a count is a whole number", remedy)
    return Response(node, values)


def _whole(values: Floats) -> Flags:
    gap = np.rint(values)
    gap -= values
    return np.abs(gap, out=gap) < 1e-7


def _logged(inner: Node, function: str, records: Records) -> Response:
    inner, constant = split_constant(inner, records)
    constant += function == "log1p"
    values = read_numbers(inner, records)
    remedy = f"For zeros use delta-lognormal or tweedie, or log({inner} + 0.1 * mean({inner}))."
    require(values > -constant, inner, values, records, "it has no logarithm", remedy)
    return Response(inner, values, True, constant, _LOGS[function])


def _successes(node: Call, records: Records) -> Response:
    if len(node.arguments) != 2:
        raise InputError(f"{node} needs two columns", remedy="Write cbind(successes, failures).")
    hits, misses = (read_numbers(argument, records) for argument in node.arguments)
    for argument, counts in zip(node.arguments, (hits, misses), strict=True):
        valid = _whole(counts) & (counts >= 0)
        require(valid, argument, counts, records, "it must be a count", "Correct it.")
    trials = hits + misses
    require(trials > 0, "the number of trials", trials, records, "it needs one", "Filter it out.")
    return Response(node, hits / trials, trials=trials)
