"""The paper's methods, in sentences and equations, written from the model that was fitted."""

from collections.abc import Iterator
from typing import Any

from cpue.model.effects import reading_order
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.fields import FieldTerm
from cpue.model.terms.term import FixedTerm, RandomTerm, SlopeTerm, SmoothTerm
from cpue.report import equations, fields
from cpue.report.common import caption, named, paragraph, part_key, said, table
from cpue.report.masking.shown import Shown
from cpue.report.smoothing import smoothing_methods
from cpue.standardisation.result import Standardisation
from cpue.uncertainty.clustered import Clustering
from cpue_common.document import Block, Equation, Paragraph, joined
from cpue_common.document.cells import format_value
from cpue_common.document.figure_settings import column_label
from cpue_common.software import software_versions

_MOST_LEVELS = 12


def family_name(model: Model) -> str:
    logged = model.settings.family == "gaussian" and model.main.problem.response.logged
    return "lognormal" if logged else model.settings.family


def model_name(model: Model) -> str:
    """Such as "a Tweedie generalised additive model"."""
    kind = "additive" if _terms(model, SmoothTerm) else "linear"
    kind += "_mixed" * bool(_random(model))
    if pieces := fields.pieces(model):
        kind = "spatio_temporal" if "yearly" in pieces else "spatial"
    case = "two" if len(model.parts) > 1 else "one"
    case = "poisson_link" if model.settings.is_poisson_link else case
    return said(
        f"named.{case}", family=family_name(model), plain=model.settings.plain_family, kind=kind
    )


def nominal_meaning(model: Model) -> str:
    settings, problem = model.logbook.settings, model.main.problem
    if settings.catch and settings.effort:
        catch, effort = map(column_label, (settings.catch, settings.effort))
        return said("nominal.ratio", catch=catch, effort=effort)
    case = "count" if problem.formula.offsets else "mean"
    return said(f"nominal.{case}", rate=column_label(problem.response.expression))


def _terms(model: Model, kind: type) -> list[Any]:
    every = (coding.term for part in model.equations for coding in part.columns)
    return [term for term in every if isinstance(term, kind)]


def _random(model: Model) -> list[RandomTerm]:
    return [term for term in _terms(model, RandomTerm) if not isinstance(term, FieldTerm)]


def model_blocks(done: Standardisation) -> list[Block]:
    model, blocks = done.model, []
    before = [
        said("model.opening", model=model_name(model)),
        said("model.two_parts") * (len(model.parts) > 1),
        said("model.response", response=column_label(model.main.problem.response.expression)),
    ]
    for name, lead, tex in equations.distributions(model):
        blocks += [*paragraph(*before, lead), Equation(tex, name)]
        before = list(_symbols(model)) if name == model.main.problem.name else []
    if column := model.settings.frequency_weights:
        before.append(said("symbol.frequency", column=column_label(column)))
    pieces = ["fixed", *["smooth"] * bool(_terms(model, SmoothTerm))]
    pieces += ["random"] * bool(_random(model)) + list(fields.pieces(model))
    pieces += ["offset"] * any(bool(part.problem.formula.offsets) for part in model.parts)
    structures: dict[str, list[str]] = {}
    for term in _terms(model, SlopeTerm):
        structures.setdefault(term.structure, []).append(term.label)
    return [
        *blocks,
        *paragraph(*before, said(f"predictor.{'several' if len(model.equations) > 1 else 'one'}")),
        Equation(equations.predictor(pieces), "predictor"),
        *paragraph(
            said("predictor.where", symbols=[said(f"predictor.{piece}") for piece in pieces]),
            *_term_sentences(model),
            *(said(f"slopes.{kind}", terms=named(own)) for kind, own in structures.items()),
        ),
        *fields.method_blocks(model),
        *paragraph(smoothing_methods(model)),
    ]


def _symbols(model: Model) -> Iterator[str]:
    """What the letters in the equation of the catch are."""
    settings, response = model.settings, model.main.problem.response
    family = settings.plain_family
    if response.constant:
        zeros = bool((model.rate == 0).any())
        yield said(f"symbol.{'constant' if zeros else 'shift'}", constant=response.constant)
    yield said("symbol.dispersion") * (r"\phi" in equations.VARIANCES.get(family, ""))
    yield said("symbol.generalised") * (family == "generalised-gamma")
    yield said("symbol.quasi") * (family == "quasi-poisson")
    yield said("symbol.groups") * settings.is_poisson_link
    for key, needs in (("power", "tweedie"), ("theta", "negative-binomial")):
        if family == needs:
            value = getattr(settings, key)
            yield said(f"symbol.{key}{'' if value is None else '_fixed'}", value=value)
    if column := settings.precision_weights:
        case = "trials" if family == "binomial" else "precision"
        yield said(f"symbol.{case}", column=column_label(column))


def _term_sentences(model: Model) -> list[str]:
    each = {part_key(model, part): _clauses(part) for part in model.equations}
    if list(each) == ["presence", "positive"] and each["presence"] == each["positive"] != []:
        return [said("terms.of.both", clauses=each["presence"])]
    return [
        said(f"terms.of.{'model' if key == 'model' else 'part'}", part=key, clauses=clauses)
        if clauses
        else said("terms.none", part=key)
        for key, clauses in each.items()
    ]


def _clauses(part: Part) -> list[str]:
    kinds: dict[str, list[str]] = {
        k: [] for k in ("factor", "slopes", "interaction", "smooth", "random")
    }
    for coding in part.columns:
        term = coding.term
        if isinstance(term, FieldTerm):
            continue
        if not isinstance(term, FixedTerm):
            kinds["smooth" if isinstance(term, SmoothTerm) else "random"].append(term.label)
        elif term.order > 1:
            kinds["interaction"].append(" × ".join(term.names))
        elif term.order:
            kinds["factor" if coding.variables[0].is_factor else "slopes"].append(term.label)
    kinds["offsets"] = list(map(str, part.problem.formula.offsets))
    return [
        said(f"terms.{kind}{'s' * (len(names) > 1 and kind[-1] != 's')}", names=named(names))
        for kind, names in kinds.items()
        if names
    ]


def index_blocks(seen: Shown) -> list[Block]:
    done, model = seen.done, seen.done.model
    settings = done.estimate.settings
    case = "link" if settings.average == "link" else "total" if settings.total else "response"
    weighted = model.settings.precision_weights and model.main.problem.response.logged
    # The first two steps name the model and the kind of average, as the text above does.
    steps = done.index.steps[2:]
    period = named(done.estimate.layout.groups.period)
    after = [
        said("index_method.truncated") * model.settings.is_hurdle,
        said("index_method.weights"),
        said("index_method.periods", column=period, count=done.index.time.size) * bool(period),
        *fields.index_sentences(done),
        *steps,
        said("index_method.mean_precision") * bool(weighted and settings.bias_correction),
        said("index_method.bootstrap", **done.bootstrap.results)
        if done.bootstrap
        else said("index_method.delta"),
        *_clustering(done.clustering),
        said(f"index_method.nominal_{settings.part}")
        if settings.part
        else said("index_method.nominal", meaning=nominal_meaning(model)),
        said("index_method.software", version=software_versions()["cpue-toolkit"]),
    ]
    return [
        Paragraph(said(f"index_method.{case}")),
        Equation(equations.index(model, settings), "index"),
        Paragraph(joined(*after)),
        *_roles(seen),
    ]


def _clustering(done: Clustering | None) -> list[str]:
    if not (done and done.in_use and done.counts):
        return []
    two_way = len(done.counts) > 1
    return [said("index_method.sandwich"), said("index_method.two_way") * two_way]


def _roles(seen: Shown) -> list[Block]:
    model, levels = seen.done.model, {}
    for part in sorted(model.equations, key=lambda own: own is not model.main):
        codings = (coding for coding in part.columns if coding is not part.fields)
        for variable in (own for coding in codings for own in coding.variables):
            if variable.name in levels:
                continue
            if variable.levels and len(variable.levels) > _MOST_LEVELS:
                levels[variable.name] = caption("roles.levels", count=len(variable.levels))
            elif variable.levels:
                levels[variable.name] = ", ".join(
                    variable.levels[n] for n in reading_order(variable.levels)
                )
            elif not (seen.least_vessels > 1 or variable.second):  # an extreme is one vessel's
                values = part.problem.records.values[variable]
                low, high = (format_value(own, ".4g") for own in (values.min(), values.max()))
                levels[variable.name] = caption("roles.range", low=low, high=high)
    roles = seen.done.estimate.layout.roles[["covariate", "detail"]].map(str)
    view = roles.copy()
    view.insert(1, "levels", [levels.get(name, "") for name in roles["covariate"]])
    return table("roles", roles, caption("roles"), view=view)
