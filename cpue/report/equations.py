"""The equations of a fitted model and its index, in TeX. They hold none of the user's names."""

import math
from collections.abc import Sequence

from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.report.common import said

#: Of the families that are stated by their mean and variance.
VARIANCES = {
    "gamma": r"\phi \mu_i^2",
    "poisson": r"\mu_i",
    "negative-binomial": r"\mu_i + \mu_i^2 / \theta",
    "tweedie": r"\phi \mu_i^\xi",
}
_LINKS = {"logit": r"\text{logit}(P)", "cloglog": r"\text{cloglog}(P)"}
_INVERSES = {
    "identity": "E",
    "log": r"\exp(E)",
    "logit": r"\text{logit}^{-1}(E)",
    "cloglog": r"\text{cloglog}^{-1}(E)",
}
_PIECES = {
    "fixed": r"\mathbf{x}_i^\top \beta",
    "smooth": r"\sum_j f_j(z_{ij})",
    "random": r"\sum_g b_{ig}",
    "shared": r"\omega(s_i)",
    "yearly": r"\varepsilon_t(s_i)",
    "offset": "o_i",
}


def _mark(part: Part) -> str:
    """What tells the linear predictors of two parts apart."""
    return {"presence": "^{(1)}", "positive": "^{(2)}"}.get(part.problem.name, "")


def distribution(part: Part, several: bool) -> tuple[str, str]:
    """The sentence that leads to the part's equation, and the equation."""
    family, response, eta = part.family, part.problem.response, rf"\eta_i{_mark(part)}"
    weight = r" / w_i" * (part.problem.data.precision is not None)
    if family.name == "binomial":
        lead = said(f"lead.{'presence' if several else 'binomial'}")
        return lead, f"{_LINKS[family.link].replace('P', 'p_i')} = {eta}"
    if response.logged:
        base = round(math.exp(response.log_base))
        log = r"\log" if response.log_base == 1 else rf"\log_{{{base}}}"
        left = f"{log}(y_i{' + k' * bool(response.constant)})"
        lead = said(f"lead.{'positive_' * several}logged")
        return lead, rf"{left} \sim N({eta}, \sigma^2{weight})"
    if family.name == "gaussian":
        return said("lead.normal"), rf"y_i \sim N({eta}, \sigma^2{weight})"
    lead = said(f"lead.{'positive_' * several}mean", family=family.name)
    variance = rf"\text{{Var}}(y_i) = {VARIANCES[family.name]}{weight}"
    return lead, rf"\log(\mu_i) = {eta}, \quad {variance}"


def predictor(pieces: Sequence[str]) -> str:
    return r"\eta_i = " + " + ".join(_PIECES[piece] for piece in pieces)


def index(model: Model, settings: IndexSettings) -> str:
    def mean(eta: str) -> str:
        factors = (_mean(part, eta + _mark(part), settings) for part in model.parts)
        return r" \cdot ".join(factors)

    total = r"\sum_c a_c"
    if settings.average == "link":
        value = mean(r"\bar{\eta}_t")
        value = rf"\left({total}\right) \cdot \left[{value}\right]" if settings.total else value
        average = rf"\frac{{{total} \hat{{\eta}}_{{tc}}}}{{{total}}}"
        return rf"I_t = {value}, \quad \bar{{\eta}}_t = {average}"
    value = rf"{total} \hat{{y}}_{{tc}}"
    value = value if settings.total else rf"\frac{{{value}}}{{{total}}}"
    predicted = mean(r"\hat{\eta}_{tc}")
    return rf"I_t = {value}, \quad \hat{{y}}_{{tc}} = {predicted}"


def _mean(part: Part, eta: str, settings: IndexSettings) -> str:
    response = part.problem.response
    if not response.logged:
        return _INVERSES[part.family.link].replace("E", eta)
    scale = "" if response.log_base == 1 else rf"\ln({round(math.exp(response.log_base))})"
    bias = rf" + {scale and scale + '^2'} \hat{{\sigma}}^2 / 2" * settings.bias_correction
    value = rf"\exp({scale} {eta}{bias})"
    if not response.constant:
        return value
    return f"{value} - k" if part.problem.name == "model" else f"[{value} - k]"
