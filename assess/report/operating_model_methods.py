"""The operating model's methods, and what readers call its parameters and components."""

import re

from assess.operating_model.result import OperatingModel
from assess.report.order import paragraph
from cpue_common.document import Block, Equation, headings, words

_HARVEST = r"F_f = \frac{C_f}{\sum_a w_{fa} s_{fa} N_a}, \quad H_a = \sum_f s_{fa} F_f"
_SPAWNERS = r"S_y = \sum_a m_a w_{ya}^{\kappa} N_{ya}"
_RECRUITS = r"R_y = \frac{\alpha S_y}{\beta + S_y} e^{\tau_y - \sigma_R^2/2}"
_DEPENSATION = r" \left(1 - 0.5^{S_y / (\nu B_0)}\right)"
_CURVE = r"\alpha = \frac{4 h R_0}{5h - 1}, \quad \beta = \frac{B_0 (1 - h)}{5h - 1}"
_CPUE = r"\hat{I}_y = q \left(1 + d (y - y_0)\right) V_y^{\omega}"
_SURVEY = r"-\ln L = \frac{1}{2} \ln |\Sigma| + \frac{1}{2} e^{T} \Sigma^{-1} e"
_COMPOSITIONS = r"-\ln L = \sum_y n_y \sum_k p_{yk} \ln \frac{p_{yk}}{\hat{p}_{yk}}"
_WEIGHTS = r"W(u, v) = \frac{\pi(u) \pi(v) e^{-J(u, v)}}{\sum_z \pi(z) e^{-J(u, z)}}"
#: Each holds an age, or a name of the user's.
_PATTERNS = {
    "mortality": r"(?:mortality\.)?m(\d+)",
    "extra_sd": r"extra_sd_(.+)",
    "exponent": r"exponent_(.+)",
    "series": r"(?:cpue|surveys)\.(.+)\.index",
    "index": r"index_(.+)",
    "age": r"age_(.+)",
    "length": r"length_(.+)",
}


def name_of(key: str) -> str:
    """A parameter, a component of the objective or a grid's key; itself if it has no name."""
    for kind, pattern in _PATTERNS.items():
        if found := re.fullmatch(pattern, key):
            return words(f"operating_model.name_with.{kind}", name=found[1])
    return headings("operating_model.name").get(key.removeprefix("recruitment."), key)


def _said(key: str, /, **facts: object) -> str:
    return words(f"operating_model.method.{key}", **facts)


def method_blocks(result: OperatingModel) -> list[Block]:
    """Of the parts that the central cell has."""
    settings, axes = result.central.problem.settings, result.grid.axes
    keys = [axis.key for axis in axes.values()]
    depensation = bool(settings.recruitment.depensation) or "recruitment.depensation" in keys
    first, last = settings.years
    blocks = [
        *paragraph(_said("dynamics", first=first, last=last, fisheries=list(settings.fisheries))),
        Equation(_HARVEST, "operating_model_harvest"),
        *paragraph(_said("survival", limit=settings.harvest_limit)),
        Equation(rf"{_SPAWNERS}, \quad {_RECRUITS}{_DEPENSATION * depensation}"),
        Equation(_CURVE),
        *paragraph(_said("recruitment"), _said("depensation") * depensation, _said("selectivity")),
    ]
    if settings.cpue:
        blocks += [*paragraph(_said("cpue", names=list(settings.cpue))), Equation(_CPUE)]
    surveys = settings.surveys.items()
    if names := [name for name, own in surveys if own.errors == "lognormal"]:
        blocks += [*paragraph(_said("surveys", names=names)), Equation(_SURVEY)]
    if names := [name for name, own in surveys if own.errors == "normal"]:
        blocks += paragraph(_said("normal_surveys", names=names))
    if result.central.problem.model.compositions:
        blocks += [*paragraph(_said("compositions")), Equation(_COMPOSITIONS)]
    tags = _said("tags", overdispersion=settings.tags.overdispersion) if settings.tags else ""
    blocks += paragraph(tags, _said("fitting"))
    if axes:
        blocks += [*paragraph(_said("grid", cells=len(result.grid.fits))), Equation(_WEIGHTS)]
    return blocks
