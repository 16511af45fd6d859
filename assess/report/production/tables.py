"""The tables and phrases that the report's parts share."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from assess.mse.run import CURRENT_F, INDEX_RULE
from assess.production.result import ProductionResult
from assess.report.labels import production_term, whole_or_filed
from cpue_common.document import Table
from cpue_common.language import say


def interval_text(stock: ProductionResult, *, of_one_fit: bool = False) -> str:
    """The tables `of_one_fit` have the delta method's intervals, whatever the others have."""
    percent = f"{100 * stock.settings.interval:g}%"
    if of_one_fit and stock.is_integrated:
        return say(f"{percent} interval by the delta method", f"{percent} 区間（デルタ法）")
    return say(f"{percent} interval", f"{percent} 区間")


def status_time(stock: ProductionResult) -> str:
    year = stock.data.final_year
    annual = next(iter(stock.fits.values())).model.steps == 1
    return say(f"{year}", f"{year} 年") if annual else say(f"late {year}", f"{year} 年末")


def scenario_words(names: Iterable[str]) -> dict[str, str]:
    own = {CURRENT_F: say(CURRENT_F, "現状の漁獲圧"), INDEX_RULE: say(INDEX_RULE, "指標値ルール")}
    return {name: own.get(name) or re.sub(r"^beta (?=\d)", "β = ", name) for name in names}


def table(
    name: str,
    caption: str,
    frame: pd.DataFrame,
    labels: Mapping[str, str] | None = None,
    **options: Any,
) -> Table:
    """A table under the usual headings, with chances as percentages."""
    if "model" in frame and frame["model"].nunique() == 1:
        frame = frame.drop(columns="model")
    words = {
        "quantity": {name: production_term(name) for name in frame.get("quantity", ())},
        "scenario": scenario_words(frame.get("scenario", ())),
        "kind": {"catch": production_term("catch"), "index": say("Index", "指標値")},
        "reference_points": {
            "deterministic": say("deterministic", "決定論的"),
            "stochastic": say("stochastic", "確率論的"),
        },
    }
    options["wording"] = {column: codes for column, codes in words.items() if column in frame}
    headings = {
        "index": say("Series", "系列"),
        "kind": say("Data", "データ"),
        "above_target": "P(B > Bmsy)",
        "above_limit": say("P(B > limit)", "P(B > 限界)"),
    } | dict(labels or {})
    for column in frame:
        bound = column.rpartition("_")[2]
        headings.setdefault(
            column, production_term(bound if bound in ("lower", "upper") else column)
        )
    chances = {c: ".0%" for c in frame if c.startswith(("above_", "risk_", "capped"))}
    formats = chances | options.pop("formats", {})
    options = whole_or_filed(frame, options)
    return Table(f"production_{name}", caption, frame, headings, formats, **options)
