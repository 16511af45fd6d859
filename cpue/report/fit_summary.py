"""A fit, and a comparison of fits, as they print."""

import html
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cpue.fitted.comparison import Criteria
from cpue.fitted.estimates import smooth_table
from cpue.fitted.predictions import part_name
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.tables import coefficient_table, has_t_tests
from cpue_common.document import Notice, Paragraph, Report, Section, Table, headings, words
from cpue_common.document.cells import format_column, format_value

Piece: TypeAlias = str | pd.DataFrame
_MOST_COEFFICIENTS = 120
_PARAMETERS = ("dispersion", "theta", "power", "q", "constant")
_FIT = ("deviance", "null_deviance", "deviance_explained", "edf")
_CRITERIA = ("loglik", "df", "aic", "bic", "loglik_reml")
_FORMATS = {
    **dict.fromkeys(("deviance", "null_deviance", "loglik", "loglik_reml", "chisq"), ",.2f"),
    **dict.fromkeys(("aic", "aicc", "bic", "delta_aic", "delta_bic"), ",.2f"),
    **dict.fromkeys(("statistic", "edf", "reference_df"), "z.2f"),
    **dict.fromkeys(("df", "test_df"), ".4g"),
    "deviance_explained": ".1%",
}


def as_text(pieces: Iterator[Piece]) -> str:
    return "\n".join(own if isinstance(own, str) else _lines(own) for own in pieces)


def as_html(pieces: Iterator[Piece]) -> str:
    return "".join(
        f"<div>{html.escape(own) or '&nbsp;'}</div>" if isinstance(own, str) else own.to_html()
        for own in pieces
    )


def _lines(table: pd.DataFrame) -> str:
    with pd.option_context("display.unicode.east_asian_width", True):
        return "\n".join(line.rstrip() for line in table.to_string().splitlines())


def fit_pieces(model: Model, results: Mapping[str, Any]) -> Iterator[Piece]:
    """What R's `summary` has, for each linear predictor."""
    if not results["converged"]:
        yield words("study.unconverged")
    removed = sum(entry.rows_removed for entry in model.logbook.entries)
    yield _said("head", family=model.settings.family, n=results["n"])
    if removed > 0:
        yield _said("removed", rows=removed)
    coefficients = coefficient_table(model)
    for part in model.equations:
        name, logged = part_name(model, part), part.problem.response.logged
        yield ""
        yield _said(
            "formula" if len(model.equations) == 1 else "part",
            part=name,
            formula=part.problem.formula,
        )
        yield _said("logged") if logged else _said("link", link=part.family.link)
        yield from _terms(part, coefficients[coefficients["part"] == part.problem.name])
        if len(model.parts) > 1 and not part.number:
            yield from _statistics(results[part.problem.name])
    if len(model.parts) == 1:
        yield from _statistics(results)
    else:
        yield from ("", _said("whole", values=_values(results, _CRITERIA)))
    if model.main.problem.response.logged:
        jacobian = (results["loglik_response"] or np.nan) - (results["loglik"] or np.nan)
        yield _said("jacobian", aic=(results["aic"] or np.nan) - 2 * jacobian)
    if "loglik_reml" in results.get("positive", {}) or "loglik_reml" in results:
        yield words("fitted.compare.ml")


def _terms(part: Part, coefficients: pd.DataFrame) -> Iterator[Piece]:
    columns = ["estimate", "standard_error", "statistic", "p_value", "note"]
    shown = coefficients.set_index("coefficient")[columns].head(_MOST_COEFFICIENTS)
    yield from ("", _said("coefficients"), _formatted(shown, t=has_t_tests(part)))
    if more := len(coefficients) - len(shown):
        yield _said("more", count=more)
    if len(smooths := smooth_table(part)):
        yield from ("", _said("smooths"), _formatted(smooths.set_index("term")))
    if part.variances:
        groups = [len(own.groups) for own in part.random_terms for _ in own.variance_names]
        table = pd.DataFrame({"variance": part.variances}).assign(levels=groups)
        table.insert(1, "sd", np.sqrt(table["variance"]))
        yield from ("", _said("random"), _formatted(table))
    fields = {key: own for key, own in part.field_estimates.items() if not key.endswith("_se")}
    for key, values in (("correlations", part.correlations), ("fields", fields)):
        if values:
            yield _said(key, values="; ".join(f"{k} {format_value(v)}" for k, v in values.items()))


def _statistics(results: Mapping[str, Any]) -> Iterator[str]:
    yield ""
    yield from filter(None, (_values(results, keys) for keys in (_PARAMETERS, _FIT, _CRITERIA)))


def _values(results: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    names, known = headings("fitted.columns"), (key for key in keys if results.get(key))
    return "; ".join(f"{names[k]} {format_value(results[k], _FORMATS.get(k))}" for k in known)


def _formatted(table: pd.DataFrame, t: bool | None = None) -> pd.DataFrame:
    names = headings("fitted.columns") | ({} if t is None else {"statistic": "t" if t else "z"})
    cells = {
        names.get(key, key): list(map(_tail, own))
        if key == "p_value"
        else format_column(own, _FORMATS.get(key))
        for key, own in table.items()
        if (own.notna() & (own != "")).any()
    }
    return pd.DataFrame(cells, index=list(table.index))


def _tail(p: float) -> str:
    return "–" if np.isnan(p) else "<2e-16" if p < 2e-16 else f"{p:.3g}"


def _said(key: str, **facts: Any) -> str:
    return words(f"fitted.summary.{key}", **facts)


def comparison_pieces(found: Criteria) -> Iterator[Piece]:
    table = found.table.set_index("model")
    yield from (f"{name}: {own.formula} ({own.family})" for name, own in table.iterrows())
    yield from ("", _formatted(table.drop(columns=["family", "formula", "converged", "aicc"])))
    yield from map(str, found.notes)


def comparison_report(found: Criteria) -> Report:
    caption, formats = words("fitted.compare.caption"), _FORMATS | {"p_value": "p"}
    table = Table("criteria", caption, found.table, headings("fitted.columns"), formats)
    notes = [(Notice if own.severity == "warn" else Paragraph)(str(own)) for own in found.notes]
    title = words("fitted.compare.heading")
    return Report(title, [Section(title, [table, *notes])])
