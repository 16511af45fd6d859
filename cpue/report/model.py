"""A fitted model as blocks of a report."""

from functools import partial

import pandas as pd

from cpue.fitted.estimates import effect_table
from cpue.model.effects import Effect
from cpue.model.part import Part
from cpue.model.tables import term_table
from cpue.report.common import (
    caption,
    named,
    of_part,
    paragraph,
    part_key,
    part_results,
    said,
    table,
)
from cpue.report.diagnostics.blocks import pages
from cpue.report.masking.shown import Shown
from cpue.report.selection import CRITERIA
from cpue.standardisation.result import Standardisation
from cpue_common.document import Block, Facts, Figure, joined
from cpue_common.document.charts import Chart
from cpue_common.document.figure_settings import column_label

_MOST_PANELS = 10
_SUMMARY = (
    *("n", "edf", "loglik", "aic", "bic", "null_deviance", "deviance", "deviance_explained"),
    *("dispersion", "power", "theta", "sigma", "q", "converged"),
)


def fit_blocks(done: Standardisation) -> list[Block]:
    model = done.model
    each = part_results(model, done.results["model"])
    formulas = {
        said(f"part.{part_key(model, part)}").capitalize()
        if len(model.equations) > 1
        else said("fit.formula"): str(part.problem.formula)
        for part in model.equations
    }
    shares = {name: own["deviance_explained"] for name, own in each.items()}
    if None in shares.values():
        sentences = [said("fit.summary")]
    elif len(each) > 1:
        sentences = [said("fit.explained_parts", **shares)]
    else:
        sentences = [said("fit.explained", share=shares["model"])]
    for key in ("power", "theta"):
        value = each[model.main.problem.name].get(key)
        varies = key == "theta" and model.settings.dispersion
        if value is not None and getattr(model.settings, key) is None and not varies:
            sentences.append(said(f"fit.{key}", value=value))
    for part in model.equations:
        if spreads := [f"{column_label(k)} {v**0.5:.3g}" for k, v in part.variances.items()]:
            sentences.append(of_part(part_key(model, part), said("fit.random", sds=spreads)))
    summary = (
        pd.DataFrame(each.values()).assign(part=list(each)).reindex(columns=["part", *_SUMMARY])
    )
    summary = summary.dropna(axis="columns", how="all")
    text = joined(
        caption("fit"),
        caption("fit.logged") * model.main.problem.response.logged,
        caption("fit.refit") * any(bool(own.get("variances")) for own in each.values()),
    )
    view = summary.drop(columns=["converged"] * model.converged)
    opening = said("fit.fitted")
    if done.selection:
        opening = said("fit.chosen", criterion=CRITERIA[done.selection._settings.criterion])
    return [
        *paragraph(opening),
        Facts(formulas),
        *paragraph(*sentences),
        *table("fit", summary, text, view=view),
        *table("terms", term_table(model).dropna(axis="columns", how="all"), caption("terms")),
    ]


def effect_blocks(seen: Shown) -> list[Block]:
    model, figures = seen.done.model, []
    drawn = dict(zip(model.equations, seen.effects, strict=True))
    for part, found in drawn.items():
        apart = named(m.name for effect in found for m in effect.margins if m.sets is not None)
        text = caption("effects", part=part_key(model, part))
        text = joined(text, caption("effects.apart", names=apart) * bool(apart))
        stem = f"effects_{part.problem.name}".removesuffix("_model")
        for name, own in pages(stem, found, _MOST_PANELS):
            figures.append(Figure(name, text, partial(_draw, list(own), _scale(part))))
    coefficients = seen.coefficients.drop(columns="term")
    formats = dict.fromkeys(("estimate", "standard_error"), ",.4f")
    return [
        *paragraph(said("effects.shown") * bool(figures)),
        *figures,
        *table(
            "coefficients",
            coefficients,
            caption("coefficients"),
            60 if len(coefficients) <= 60 else 20,
            view=coefficients.drop(columns=["statistic", "lower", "upper"]),
            formats=formats,
        ),
        *table("effects", effect_table(model, of=lambda part: drawn.get(part, ())), "", 0),
        *(block for name, own in seen.singles.items() for block in table(name, own, "", 0)),
    ]


def _draw(shown: list[Effect], label: str) -> Chart:
    from cpue.report.figures.effects import plot_effects

    return plot_effects(shown, label)


def _scale(part: Part) -> str:
    logged = part.problem.response.logged and not part.number
    return caption(f"scale.{'log' if logged else part.family.link}")
