"""The equations of a fitted model and its index, in TeX. They hold none of the user's names."""

import math
from collections.abc import Iterator, Sequence

from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.report.common import said

#: Of the families that are stated by their mean and variance.
VARIANCES = {
    "gamma": r"\phi \mu_i^2",
    "poisson": r"\mu_i",
    "quasi-poisson": r"\phi \mu_i",
    "negative-binomial": r"\mu_i + \mu_i^2 / \theta",
    "tweedie": r"\phi \mu_i^\xi",
}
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


def _mark(model: Model, part: Part) -> str:
    """What tells the linear predictors apart: their place among the model's equations."""
    return f"^{{({model.equations.index(part) + 1})}}" * (len(model.equations) > 1)


def _spread(model: Model) -> Part | None:
    return next((own for own in model.equations if own.problem.name == "dispersion"), None)


def distributions(model: Model) -> Iterator[tuple[str, str, str]]:
    """For each linear predictor: its name, the sentence that leads to its equation, and that."""
    settings = model.settings
    for part in model.equations:
        name, eta = str(part.problem.name), rf"\eta_i{_mark(model, part)}"
        if name == "dispersion":
            yield name, said("lead.dispersion"), rf"\log({_dispersion(model)}) = {eta}"
        elif name == "presence" and settings.is_poisson_link:
            effort = " e^{o_i}" * bool(model.main.problem.formula.offsets)
            yield (
                name,
                said("lead.groups"),
                rf"\log(n_i) = {eta}, \quad p_i = 1 - \exp(-n_i{effort})",
            )
        elif part.family.is_binary:
            case = "binomial" if name == "model" else "inflation" if settings.is_inflated else name
            yield name, said(f"lead.{case}"), rf"\text{{{part.family.link}}}(p_i) = {eta}"
        else:
            yield name, *_catch(model, eta)


def _dispersion(model: Model) -> str:
    """The symbol of the main part's dispersion, by record if it has a formula."""
    family, each = model.settings.plain_family, "_i" * bool(_spread(model))
    if family == "negative-binomial":
        return rf"\theta{each}"
    return rf"\phi{each}" if family in VARIANCES else rf"\sigma{each}^2"


def _catch(model: Model, eta: str) -> tuple[str, str]:
    settings, problem, spread = model.settings, model.main.problem, _dispersion(model)
    family, response = settings.plain_family, problem.response
    weight = " / w_i" * (problem.data.precision is not None)
    positive = "positive_" * settings.family.startswith("delta-")
    if response.logged:
        base = round(math.exp(response.log_base))
        log = r"\log" if response.log_base == 1 else rf"\log_{{{base}}}"
        left = f"{log}(y_i{' + k' * bool(response.constant)})"
        return said(f"lead.{positive}logged"), rf"{left} \sim N({eta}, {spread}{weight})"
    if family == "gaussian":
        return said("lead.normal"), rf"y_i \sim N({eta}, {spread}{weight})"
    mean = rf"\log(\mu_i) = {eta}"
    if settings.is_poisson_link:
        mean = rf"\mu_i = \frac{{n_i \exp({eta})}}{{p_i}}"
    if family not in VARIANCES:
        return said(f"lead.{positive}mean_alone", family=family), mean
    variance = VARIANCES[family].replace(spread.removesuffix("_i"), spread) + weight
    if settings.is_hurdle or settings.is_inflated:
        case = "truncated" if settings.is_hurdle else "counts"
        return said(f"lead.{case}", family=family), rf"{mean}, \quad V_i = {variance}"
    lead = said(f"lead.{positive}mean", family=family)
    return lead, rf"{mean}, \quad \text{{Var}}(y_i{' | y_i > 0' * bool(positive)}) = {variance}"


def predictor(pieces: Sequence[str]) -> str:
    return r"\eta_i = " + " + ".join(_PIECES[piece] for piece in pieces)


def index(model: Model, settings: IndexSettings) -> str:
    def mean(eta: str) -> str:
        parts = [own for own in model.equations if own is not _spread(model)]
        parts = {"presence": parts[:1], "positive": parts[1:], None: parts}[settings.part]
        return r" \cdot ".join(_mean(model, part, eta, settings) for part in parts)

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


def _mean(model: Model, part: Part, eta: str, settings: IndexSettings) -> str:
    response, own = part.problem.response, eta + _mark(model, part)
    if part is not model.main or not response.logged:
        value = _INVERSES[part.family.link].replace("E", own)
        truncated = part is model.main and model.settings.is_hurdle
        return rf"\frac{{{value}}}{{1 - P_0}}" if truncated else value
    scale = "" if response.log_base == 1 else rf"\ln({round(math.exp(response.log_base))})"
    variance = r"\hat{\sigma}^2"
    if spread := _spread(model):
        variance = rf"\exp({eta}{_mark(model, spread)})"
    bias = rf" + {scale and scale + '^2'} {variance} / 2" * settings.bias_correction
    value = rf"\exp({scale} {own}{bias})"
    if not response.constant:
        return value
    return f"{value} - k" if part.problem.name == "model" else f"[{value} - k]"
