"""The catch options under their assumptions: one layout for every model."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from assess.report.labels import scenario_name, term
from cpue_common.document import Block, Table
from cpue_common.findings import Finding
from cpue_common.language import say


@dataclass(frozen=True)
class Basis:
    """What differs between the models."""

    #: Of the tables' names.
    prefix: str
    #: The column that is judged against the limit, and its heading.
    stock: str
    stock_label: str
    catch_label: str
    f_label: str
    last_year: int
    advised_beta: float | None
    #: Sentences for the captions: how the assumptions and the options were worked out.
    of_assumptions: str
    of_options: str
    recruitment_label: str = ""


def review_notices(checks: Iterable[Finding]) -> list[str]:
    failed = [check.title for check in checks if check.status == "fail"]
    text = say(
        f"This advice needs review before it is used. Failed checks: {', '.join(failed)}.",
        f"この結果を用いる前に検討を要する。問題のあった点検項目: {'、'.join(failed)}。",
    )
    return [text] if failed else []


def option_blocks(assumptions: pd.DataFrame, options: pd.DataFrame, basis: Basis) -> list[Block]:
    year = int(assumptions["year"].iloc[-1])
    return [_assumptions(assumptions, year, basis), _options(options, year, basis)]


def _assumptions(table: pd.DataFrame, year: int, basis: Basis) -> Table:
    labels = {
        "year": term("year"),
        "basis": say("Fished at", "漁獲の仮定"),
        "catch": basis.catch_label,
        "f": basis.f_label,
        basis.stock: basis.stock_label,
        "recruitment": basis.recruitment_label,
    }
    bases = {
        "fixed_catch": say("A fixed catch", "漁獲量を固定"),
        "current_f": term("fcurrent"),
        "advice": say("Each option", "各選択肢"),
    }
    caption = say(
        f"Assumptions up to {year}, which every catch option shares. ",
        f"{year} 年までの仮定（すべての選択肢に共通）。",
    )
    return Table(
        f"{basis.prefix}catch_assumptions",
        caption + basis.of_assumptions,
        table,
        labels,
        {"f": ".3f"},
        wording={"basis": bases},
        view=table[[name for name in labels if name in table]],
    )


def _options(options: pd.DataFrame, year: int, basis: Basis) -> Table:
    stock, after = basis.stock, year + 1
    labels = {
        "option": say("Option", "選択肢"),
        "catch": basis.catch_label,
        "catch_change": say(f"Against {basis.last_year}", f"{basis.last_year} 年比"),
        "advice_change": say("Against last advice", "前回の算定漁獲量比"),
        "f": basis.f_label,
        "f_fmsy": "F/Fmsy",
        stock: say(f"{basis.stock_label}, {after}", f"{after} 年の{basis.stock_label}"),
        f"{stock}_lower": term("lower"),
        f"{stock}_upper": term("upper"),
        "stock_change": say(f"Against {year}", f"{year} 年比"),
        "above_target": say("Above the target", "目標を上回る確率"),
        "below_limit": say("Below the limit", "限界を下回る確率"),
        "below_limit_bootstrap": say("The same, from the bootstrap", "同（ブートストラップ）"),
    }
    view = options.assign(option=[_name(row, basis) for _, row in options.iterrows()])
    view = view.reindex(columns=list(labels))
    formats = dict.fromkeys(("catch_change", "advice_change", "stock_change"), "+.0%")
    formats |= {"f": ".3f", "f_fmsy": ".2f", "above_target": ".0%"}
    formats |= dict.fromkeys(("below_limit", "below_limit_bootstrap"), ".1%")
    caption = say(
        f"Catch options for {year}, and the stock that each leaves in {after}. ",
        f"{year} 年の漁獲量の選択肢と、{after} 年の資源状態。",
    )
    return Table(
        f"{basis.prefix}catch_options",
        caption + basis.of_options,
        options,
        labels,
        formats,
        view=view.dropna(axis=1, how="all"),
    )


def _name(row: pd.Series, basis: Basis) -> str:
    match row["option"]:
        case "beta":
            advised = say(", advised", "（算定）") if row["beta"] == basis.advised_beta else ""
            return scenario_name("beta", row["beta"]) + advised
        case "current_f":
            return scenario_name("constant_f", row["multiplier"])
        case "catch":
            return say("Given catch", "指定した漁獲量")
    return say("No catch", "禁漁")
