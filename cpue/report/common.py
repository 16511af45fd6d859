"""What all parts of a standardisation's paper share: its tables' form, and its turns of phrase."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from cpue.model.model import Model
from cpue.model.part import Part
from cpue_common.document import Block, Paragraph, Table, headings, joined, words
from cpue_common.document.figure_settings import column_label
from cpue_common.language import current_language
from indices.index import Index

#: Columns whose cells name the logbook's columns, which readers know by the glossary.
_NAMING = ("term", "terms", "covariate", "factor", "against", "aliased_with", "change")
_FORMATS = {
    **dict.fromkeys(("zero_share", "share", "change", "overall", "largest_change"), ".1%"),
    **{f"deviance_explained{part}": ".1%" for part in ("", "_presence", "_positive")},
    **dict.fromkeys(("p_value", "dispersion_p_value", "zero_p_value"), "p"),
    **dict.fromkeys(("n", "records", "vessels", "outliers", "expected"), ",.0f"),
    **dict.fromkeys(("deviance", "null_deviance", "statistic", "edf", "loglik"), ",.1f"),
    **dict.fromkeys(("aic", "aicc", "bic", "delta"), ",.1f"),
    **dict.fromkeys(("effect", "worst", "observed", "k_index", "ks_statistic", "ratio"), "z.3f"),
    **dict.fromkeys(("residual_mean", "residual_sd", "relative", "cv", "weight"), "z.3f"),
    "gvif_adjusted": ".2f",
    "gvif": ".4g",
    "df": ".4g",
    "trend": "+z.2%",
}


def table(
    name: str,
    frame: pd.DataFrame,
    caption: str,
    most_rows: int = 100,
    *,
    view: pd.DataFrame | None = None,
    labels: Mapping[str, str] | None = None,
    formats: Mapping[str, str] | None = None,
    **more_formats: str,
) -> list[Block]:
    """Nothing for an empty table. With `most_rows` of zero, it is only a file."""
    if frame.empty:
        return []
    if "part" in frame and set(frame["part"].tolist()) == {"model"}:
        frame = frame.drop(columns="part")
        view = None if view is None else view.drop(columns="part", errors="ignore")
    shown = frame if view is None else view
    codes = {
        column: {
            own: column_label(own)
            for own in dict.fromkeys(shown[column].tolist())
            if isinstance(own, str)
        }
        for column in _NAMING
        if column in shown
    }
    for column in ("part", "against", "note"):
        codes[column] = codes.get(column, {}) | headings(f"columns.codes.{column}")
    codes["test"] = headings("diagnostics.test") | headings("columns.codes.test")
    titles = headings("columns.common") | dict(labels or {})
    shapes = _FORMATS | dict(formats or {}) | more_formats
    return [Table(name, caption, frame, titles, shapes, most_rows, {}, codes, view)]


def paragraph(*sentences: str) -> list[Block]:
    """Nothing if every sentence is empty."""
    return [Paragraph(text)] if (text := joined(*sentences)) else []


def said(key: str, /, **facts: Any) -> str:
    """An entry of paper.toml."""
    return words(f"paper.{key}", **facts)


def caption(key: str, /, **facts: Any) -> str:
    """An entry of captions.toml."""
    return words(f"captions.{key}", **facts)


def named(names: Iterable[object]) -> list[str]:
    """Columns or terms, each once, as readers know them."""
    return list(dict.fromkeys(map(column_label, names)))


def of_part(part: str, clause: str) -> str:
    """A clause as a sentence, which names its part if the model has two."""
    if part == "model":
        return clause[:1].upper() + clause[1:] if current_language() == "en" else clause
    return said("in_part", part=part, sentence=clause)


def when(index: Index, time: object, *, year: bool = False) -> str:
    """A year or a period of the index, as a sentence has it."""
    fishing = index.description.first_month not in (None, 1)
    case = "period" if index.time and not year else "fishing_year" if fishing else "year"
    return said(f"when.{case}", year=time)


def part_key(model: Model, part: Part) -> str:
    """Which entry of `paper.part` names a linear predictor, by what it means in its family."""
    names = {"presence": "inflation", "model": "counts"} if model.settings.is_inflated else {}
    if model.settings.is_poisson_link:
        names = {"presence": "groups", "model": "sizes"}
    return names.get(part.problem.name, part.problem.name)


def part_results(model: Model, results: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The `results` of the model for each of its parts, by name."""
    names = [part.problem.name for part in model.parts]
    return {name: results.get(name, results) for name in names}
