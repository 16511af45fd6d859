"""The longline methods' part of a report."""

from functools import partial

import pandas as pd

from cpue.longline.result import Longline
from cpue.longline.summed import Summed
from cpue.report.diagnostics.bootstrap import bootstrap_section
from cpue.report.figures import longline as plots
from cpue.report.preparation import ledger_blocks
from cpue_common.document import Block, Figure, Paragraph, Section, Table
from cpue_common.language import say
from indices.index import Index


def _labels() -> dict[str, str]:
    return {
        "year": say("Year", "年"),
        "area": say("Area", "海域"),
        "value": say("Index", "指数"),
        "se_log": say("SE of log", "対数の標準誤差"),
        "lower": say("Lower 95%", "95% 下限"),
        "upper": say("Upper 95%", "95% 上限"),
        "note": say("Note", "備考"),
        "constant": say("Constant squares", "固定区画"),
        "variable": say("Variable squares", "変動区画"),
        "rank": say("Rank", "順位"),
        "times": say("Times", "年数"),
        "chosen": say("Used", "採用"),
        "vessels": say("Vessels", "船"),
        "core_vessels": say("Core vessels", "コア船の隻数"),
        "catch_share": say("Share of catch", "漁獲量の割合"),
        "effort_share": say("Share of effort", "努力量の割合"),
        "observed": say("Observed", "乗船時"),
        "unobserved": say("Unobserved", "非乗船時"),
        "ratio": say("Ratio", "比"),
        "real_time": say("Real-time", "速報"),
        "logbook": say("Logbook", "操業記録"),
        "reported": say("Reported", "報告漁獲"),
        "unreported": say("Unreported", "未報告漁獲"),
        "catch_multiplier": say("Catch multiplier", "漁獲量の倍率"),
        "index_multiplier": say("Index multiplier", "指数の倍率"),
        "market": say("Sold", "販売量"),
        "fitted": say("Fitted", "予測値"),
        "proportion": say("Share moved up", "移行割合"),
        "cells": say("Cells fished", "操業セル数"),
        "share": say("Share of all cells", "全セルに占める割合"),
        "common": say("Sum over cells always fished", "毎年操業したセルの合計"),
    }


def _table(name: str, caption: str, frame: pd.DataFrame) -> Table:
    formats = dict.fromkeys(("catch_share", "effort_share", "share"), ".0%")
    return Table(name, caption, frame, _labels(), formats)


def _index_table(name: str, index: Index) -> Table:
    frame = index.to_frame()[["year", *index.by, "value", "se_log", "lower", "upper", "note"]]
    caption = say("The index, as in index.csv.", "指数（index.csv と同じ）。")
    return _table(name, caption, frame.dropna(axis="columns", how="all"))


def summary_blocks(result: Longline) -> list[Block]:
    frame, by = result.to_frame(), list(result.index.by)
    if by:
        frame["index"] = result.index.group_labels()
    else:
        frame["index"] = frame["index"].replace({n: _labels()[n] for n in ("constant", "variable")})
    caption = say(
        "The index after the longline steps. The first series has its 95% interval.",
        "はえ縄の各処理を行った後の指数。最初の系列には 95% 区間を示す。",
    )
    figure = Figure("longline_indices", caption, partial(plots.plot_series, frame))
    return [figure, Paragraph(" ".join(result.index.steps))]


def data_files(result: Longline) -> dict[str, pd.DataFrame]:
    """Tables too long for the page."""
    fleet = result.fleet
    frames = {
        "longline_indices": result.to_frame() if result.indices else None,
        "longline_strata": result.squares.to_frame() if result.squares else None,
        "longline_records": fleet.records.frame if fleet.settings.aggregate else None,
        "longline_vessels": fleet.core.vessels if fleet.core else None,
        "squares_fished": fleet.monitoring,
    }
    return {f"tables/{name}.csv": frame for name, frame in frames.items() if frame is not None}


def section(result: Longline) -> Section:
    parts = [
        Section(say("Index", "指数"), _indices(result)),
        *([bootstrap_section(result.bootstrap)] if result.bootstrap else []),
        Section(say("Core vessels", "コア船"), _core(result)),
        Section(say("Squares fished", "操業区画"), _monitoring(result)),
        Section(say("Provisional years", "暫定年"), _provisional(result)),
        Section(say("Observers", "オブザーバー"), _observers(result)),
        Section(say("Unreported catch", "未報告漁獲"), _unreported(result)),
    ]
    return Section(say("Longline index", "はえ縄の指数"), [part for part in parts if part.blocks])


def _indices(result: Longline) -> list[Block]:
    blocks: list[Block] = [_index_table("longline_index", result.index)] if result.indices else []
    if result.squares:
        caption = say(
            "Constant squares take unfished squares to hold as many fish as fished ones; variable "
            "squares take them to be empty. w is the weight on constant squares.",
            "固定区画は未操業区画にも同じ密度で魚がいると仮定し、変動区画はいないと仮定する。"
            "w は固定区画の重み。",
        )
        blocks.append(_table("longline_series", caption, result.summary()))
        roles = result.squares.rates.layout.roles[["covariate", "detail"]].map(str)
        labels = {"covariate": say("Covariate", "変数"), "detail": say("Role", "扱い")}
        caption = say("The covariates in these series.", "これらの系列での各変数の扱い。")
        blocks.append(Table("longline_roles", caption, roles, labels))
    return blocks


def _core(result: Longline) -> list[Block]:
    if (core := result.fleet.core) is None:
        return []
    shares = {name: _labels()[name] for name in ("catch_share", "effort_share")}
    draw = partial(plots.plot_yearly, core.by_year, shares, say("Core vessels", "コア船"), True)
    rules = say(
        "What the rule keeps, beside stricter and looser ones.",
        "採用した基準と、より厳しい基準・緩い基準で残る船。",
    )
    return [
        _table("core_rules", rules, core.rules),
        Figure("core_shares", say("The core's shares by year.", "コア船の割合の推移。"), draw),
        _table("core_by_year", say("Core vessels by year.", "年別のコア船。"), core.by_year),
    ]


def _monitoring(result: Longline) -> list[Block]:
    if (counts := result.fleet.monitoring) is None:
        return []
    caption = say(
        "Squares fished. A smaller quota also shrinks the area, so a fall need not mean fewer "
        "fish. The counts are in tables/squares_fished.csv.",
        "操業区画数。漁獲枠の縮小でも操業域は狭まるため、減少が資源の減少を意味するとは限らない。"
        "数値は tables/squares_fished.csv にある。",
    )
    draw = partial(plots.plot_squares_fished, counts, result.fleet.settings.square_size)
    return [Figure("squares_fished", caption, draw)]


def _provisional(result: Longline) -> list[Block]:
    if (own := result.provisional) is None:
        return []
    caption = say(
        f"The index from each source. Their mean ratio is {own.factor:.3f} (SD {own.sd:.3f}).",
        f"情報源別の指数。比の平均は {own.factor:.3f}（標準偏差 {own.sd:.3f}）。",
    )
    blocks: list[Block] = [_table("provisional_ratios", caption, own.ratios)]
    if result.provisional_by_area is not None:
        caption = say("Nominal catch rates by area.", "海域別のノミナル CPUE。")
        blocks.append(_table("provisional_by_area", caption, result.provisional_by_area))
    return blocks


def _observers(result: Longline) -> list[Block]:
    if (ratios := result.observer_ratios) is None:
        return []
    caption = say(
        "The index with an observer over the index without, with 95% intervals.",
        "オブザーバー乗船時と非乗船時の指数の比、および 95% 区間。",
    )
    return [
        Figure("observer_ratio", caption, partial(plots.plot_observer_ratio, ratios)),
        _table("observer_ratio", caption, ratios),
    ]


def _unreported(result: Longline) -> list[Block]:
    blocks: list[Block] = []
    if own := result.unreported:
        caption = say("The years with unreported catch.", "未報告漁獲のある年。")
        blocks.append(_table("unreported_catch", caption, own.table[own.table["unreported"] != 0]))
        if own.market is not None:
            lines = {name: _labels()[name] for name in ("market", "fitted")}
            draw = partial(plots.plot_yearly, own.market, lines, say("Market", "市場"), False)
            caption = say("Sales, and those of the lagged catch.", "販売量と、漁獲からの予測値。")
            blocks.append(Figure("market_lag", caption, draw))
    if result.age_shift is not None:
        caption = say("Age compositions after the shift.", "補正後の年齢組成。")
        blocks.append(_table("age_shift", caption, result.age_shift))
    return blocks


def summed_parts(summed: Summed) -> tuple[list[Block], list[Section]]:
    """The summary and sections of a summed index."""
    coverage, title = summed.coverage, say("Summed nominal index", "合計ノミナル指数")
    frame = coverage.merge(summed.index.table[["year", "value"]])
    lines = {"value": say("All cells fished", "操業した全セル")}
    if summed.changes and coverage["common"].notna().any():
        lines["common"] = _labels()["common"]
    draw = partial(plots.plot_yearly, frame, lines, title, False)
    cells = _table("summed_coverage", say("Coverage by year.", "年別の操業範囲。"), coverage)
    return (
        [Figure("summed_index", summed.index.steps[0], draw)],
        [
            Section(title, [_index_table("summed_index", summed.index), cells]),
            Section(say("Data and filters", "データと抽出条件"), ledger_blocks(summed.logbook)),
        ],
    )
