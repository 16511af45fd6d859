"""The operating model's part of a report."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.operating_model.result import OperatingModel, estimates
from assess.report.figures import operating_model as plots
from assess.report.figures.index_fits import plot_index_fits, plot_index_residuals
from assess.report.labels import term
from assess.report.operating_model_methods import method_blocks, name_of
from assess.report.order import paragraph, said
from cpue_common.document import Block, Facts, Figure, Paragraph, Section, Table, joined, words
from cpue_common.document.cells import format_value
from cpue_common.language import say


def _labels(result: OperatingModel) -> dict[str, str]:
    settings = result.settings
    unit = f" ({settings.biomass_unit})" if settings.biomass_unit else ""
    spawning = unit if settings.spawning_exponent == 1 else ""
    last, past = settings.years[1], settings.reference_year
    shared = "quantity", "median", "weight", "objective", "converged", "on_bound", "year"
    return {name: term(name) for name in shared} | {
        "b0": say("Unfished SSB", "初期親魚量") + spawning,
        "ssb": say(f"SSB in {last + 1}", f"{last + 1} 年の親魚量") + spawning,
        "spawners": say("SSB", "親魚量") + spawning,
        "depletion": say("SSB / unfished SSB", "親魚量 / 初期親魚量"),
        "ssb_over_reference": say(f"SSB / SSB in {past}", f"親魚量 / {past} 年の親魚量"),
        "msy": "MSY" + unit,
        "ssb_msy": "SSBmsy" + spawning,
        "b_bmsy": "SSB / SSBmsy",
        "f_fmsy": say(f"F / Fmsy in {last}", f"{last} 年の F / Fmsy"),
        "autocorrelation": say("Autocorrelation of recruitment", "加入の自己相関"),
        "steepness": say("Steepness", "スティープネス"),
        "catch": say("Catch", "漁獲量") + unit,
        "central": say("Central cell", "中心セル"),
        "central_se": say("Its SE", "標準誤差"),
        "p10": "10%",
        "p30": "30%",
        "p90": "90%",
        "mean": say("Mean", "平均"),
        "cell": say("Cell", "セル"),
        "catch_taken": say("Catch taken", "漁獲達成"),
        "base_year": say("Over year", "基準年"),
        "p_increase": say("P(ratio > 1)", "比 > 1 の確率"),
        "p_catch_short": say("P(catch short)", "漁獲未達の確率"),
        "component": say("Component", "成分"),
        "residual_sd": say("SD of residuals", "残差の標準偏差"),
        "fishery": say("Fishery", "漁業"),
        "proportion": say("Share moved up", "移行割合"),
        "weight_ratio": say("Weight ratio", "重量比"),
        **{f"level_{name}": name for name in settings.grid},
    }


def summary_blocks(result: OperatingModel) -> list[Block]:
    labels, grid = _labels(result), result.grid
    frame = result.summary().set_index("quantity")
    values = frame["median" if grid.axes else "central"]
    facts = {labels[name]: values[name] for name in ("ssb", "depletion", "b_bmsy", "f_fmsy", "msy")}
    if grid.axes:
        facts[say("Cells converged", "収束したセル")] = f"{grid.converged.sum()} / {len(grid.fits)}"
    panels = {
        "ssb": labels["spawners"],
        "recruitment": say("Recruits at age 0", "0 歳加入尾数"),
        "b_bmsy": "SSB / SSBmsy",
        "f_fmsy": "F / Fmsy",
    }
    caption = say("The stock in the operating model.", "オペレーティングモデルによる資源の推移。")
    if grid.axes:
        caption += say(
            " A darker cell has more weight. The figures above are weighted medians.",
            "濃い線ほど重みの大きいセル。上の数値は重み付き中央値。",
        )
    draw = partial(plots.plot_trajectories, result, panels)
    opening = paragraph(said("summary.operating_model"))
    return [*opening, Facts(facts), Figure("operating_model_trajectories", caption, draw)]


def sections(result: OperatingModel) -> list[Section]:
    labels = _labels(result)
    parts = [
        Section(said("heading.method"), method_blocks(result)),
        Section(say("Estimates", "推定値"), _estimates(result, labels)),
        Section(say("Projections", "将来予測"), _projections(result, labels)),
        Section(say("Grid", "グリッド"), _grid(result, labels)),
        Section(say("Fit of the central cell", "中心セルの当てはまり"), _fits(result, labels)),
        Section(say("Selectivity and mortality", "選択率と死亡"), _biology(result, labels)),
    ]
    return [Section(title(), [part for part in parts if part.blocks])]


def data_files(result: OperatingModel) -> dict[str, pd.DataFrame]:
    """Tables too long for the page."""
    frames = {
        "parameters": result.parameters(),
        "cells": result.cells(),
        "trajectories": result.trajectories(),
        "index_fits": result.index_fits(),
        "composition_fits": result.composition_fits(),
        "tag_fits": result.tag_fits(),
        "projections": result.projection.to_frame() if result.projection else pd.DataFrame(),
    }
    return {f"tables/operating_model_{name}.csv": one for name, one in frames.items() if len(one)}


def _estimates(result: OperatingModel, labels: dict[str, str]) -> list[Block]:
    frame = result.summary()
    caption = say(
        "Estimates. F is the catch over the biomass of all ages. MSY is at the current "
        "selectivity and allocation.",
        "推定値。F は漁獲量を全年齢の資源量で割った値。MSY は現状の選択率と配分に基づく。",
    )
    errors = result.settings.recruitment.standard_errors
    caption = joined(caption, words(f"intervals.operating_model.{errors}"))
    if result.grid.axes:
        caption += say(" Percentiles are over the weighted grid.", "分位点はグリッドの重みによる。")
    frame.insert(1, "description", [labels.get(name, name) for name in frame["quantity"]])
    central = result.central
    fixed = pd.DataFrame(
        [(name, value) for name, value in central.scalars.items() if name not in central.estimated],
        columns=["quantity", "central"],
    )
    assumed = say(
        "Values of the central cell that are fixed, or tied to another.",
        "中心セルで固定した値と、ほかの値に連動させた値。",
    )
    keys = [*frame["quantity"], *fixed["quantity"]]
    wording = {"quantity": {key: labels.get(key) or name_of(key) for key in keys}}
    view = frame.drop(columns="description")
    return [
        Table("operating_model_estimates", caption, frame, labels, wording=wording, view=view),
        Table("operating_model_assumptions", assumed, fixed, labels, wording=wording),
    ]


def _projections(result: OperatingModel, labels: dict[str, str]) -> list[Block]:
    if (projection := result.projection) is None:
        return []
    settings, first = projection.settings, projection.years[0]
    text = say(
        f"{settings.replicates:,} replicates", f"繰り返し計算は {settings.replicates:,} 回行った"
    )
    if result.grid.axes:
        text += say(", each from a cell drawn by weight", "。各回のセルは重みに従って抽出した")
    if settings.stochastic:
        text += say(". All catches share the same random numbers.", "。乱数は共通とした。")
    else:
        text += say(", with no random errors.", "。確率的な誤差は与えていない。")
    if settings.first_catch is not None:
        catch = f"{settings.first_catch:,.10g}"
        text += say(f" The catch of {first} is {catch}.", f"{first} 年の漁獲量は {catch} とした。")
    table = say(
        "Performance: SSB in a year over SSB in another, across replicates. The catch is short "
        "where the harvest limit cuts it in any year.",
        "評価指標: ある年の親魚量と基準年の親魚量の比。"
        "漁獲未達は、いずれかの年に漁獲割合の上限に達した場合。",
    )
    figure = say(
        "SSB under each constant catch: the median, and the 10th to 90th percentile.",
        "漁獲量一定のもとでの親魚量。線は中央値、帯は 10〜90 パーセンタイル。",
    )
    formats = dict.fromkeys(("p10", "p30", "median"), ".2f")
    formats |= dict.fromkeys(("p_increase", "p_catch_short"), ".1%")
    draw = partial(plots.plot_projections, result, labels["spawners"])
    return [
        Paragraph(text),
        Figure("operating_model_projections", figure, draw),
        Table("operating_model_performance", table, projection.summary(), labels, formats),
    ]


def _grid(result: OperatingModel, labels: dict[str, str]) -> list[Block]:
    grid = result.grid
    if not grid.axes:
        return []
    rows, levels = [], grid.levels()
    for name, axis in grid.axes.items():
        prior = np.array(axis.prior or [1.0] * len(axis.levels))
        for level, share in zip(axis.labels(), prior / prior.sum(), strict=True):
            weight = grid.weights[levels[name] == level].sum()
            rows.append((name, axis.key, axis.weighting, level, share, weight))
    headings = {
        "axis": say("Axis", "軸"),
        "key": labels["quantity"],
        "weighting": say("Weighted by", "重みの根拠"),
        "level": say("Level", "水準"),
        "prior": say("Prior", "事前の重み"),
        "weight": labels["weight"],
    }
    cells = result.cells()
    cells = cells[[*cells.columns[: cells.columns.get_loc("on_bound") + 1], "b0", "depletion"]]
    formats = {"prior": ".1%", "weight": ".1%", "objective": ".2f"}
    weighted_by = {"prior": say("prior", "事前の重み"), "likelihood": say("likelihood", "尤度")}
    pairs = say("Weights summed by pairs of axes.", "軸の組ごとに合計した重み。")
    return [
        Table(
            "operating_model_axes",
            say("The axes of the grid.", "グリッドの軸。"),
            pd.DataFrame(rows, columns=list(headings)),
            headings,
            formats,
            wording={"weighting": weighted_by, "key": {row[1]: name_of(row[1]) for row in rows}},
        ),
        Figure("operating_model_grid_weights", pairs, partial(plots.plot_grid_weights, grid)),
        Table(
            "operating_model_grid",
            say(
                "The cells. Objectives are comparable only between cells with the same data.",
                "各セルの結果。目的関数は同じデータを使うセルの間でのみ比較できる。",
            ),
            cells,
            labels,
            formats,
            wording={"on_bound": {own: _names(own) for own in cells["on_bound"]}},
        ),
    ]


def _names(keys: str) -> str:
    return ", ".join(map(name_of, keys.split()))


def _fits(result: OperatingModel, labels: dict[str, str]) -> list[Block]:
    total = format_value(result.central.minimum.value, ".2f")
    caption = say(
        f"Negative log-likelihoods and penalties, which sum to {total}. Standardised residuals "
        "should have an SD near 1.",
        f"負の対数尤度とペナルティ（合計 {total}）。"
        "標準化残差の標準偏差は 1 に近いことが望ましい。",
    )
    formats = {"objective": ".2f", "residual_sd": ".2f"}
    indices, samples, tags = result.index_fits(), result.composition_fits(), result.tag_fits()
    figures = [
        (
            "index_fits",
            plot_index_fits,
            indices,
            say("Fit to the indices.", "指標値への当てはまり。"),
        ),
        (
            "index_residuals",
            plot_index_residuals,
            indices,
            say("Standardised residuals of the indices.", "指標値の標準化残差。"),
        ),
        (
            "composition_fits",
            plots.plot_composition_fits,
            samples,
            say(
                "Compositions, averaged over years. A length is its bin's upper edge.",
                "全年平均の組成。体長は階級の上端。",
            ),
        ),
        (
            "composition_residuals",
            plots.plot_composition_residuals,
            samples,
            say("Pearson residuals of the compositions.", "組成のピアソン残差。"),
        ),
        (
            "tag_residuals",
            plots.plot_tag_residuals,
            tags,
            say(
                "Standardised residuals of tag returns. Tagger groups stand side by side.",
                "標識再捕の標準化残差。標識装着者のグループを横に並べた。",
            ),
        ),
    ]
    parts = result.components()
    wording = {"component": {key: name_of(key) for key in parts["component"]}}
    return [
        Table("operating_model_likelihood", caption, parts, labels, formats, wording=wording),
        *(
            Figure(f"operating_model_{name}", text, partial(plot, frame))
            for name, plot, frame, text in figures
            if len(frame)
        ),
    ]


def _biology(result: OperatingModel, labels: dict[str, str]) -> list[Block]:
    central = result.central
    blocks: list[Block] = [
        Figure(
            "operating_model_selectivity",
            say("Selectivity in the central cell.", "中心セルの選択率。"),
            partial(plots.plot_selectivity, central),
        ),
        Figure(
            "operating_model_plus_group",
            say("The plus group and M in the central cell.", "中心セルのプラスグループと M。"),
            partial(plots.plot_plus_group, central),
        ),
    ]
    if curve := result.catch_curve:
        z, m = f"{curve.z:.2f} (SE {curve.z_se:.2f})", f"{central.history.mortality[-1]:.2f}"
        caption = say(
            f"Catch curve: Z = {z}. M in the plus group is {m}.",
            f"漁獲曲線: Z = {z}。プラスグループの M は {m}。",
        )
        draw = partial(plots.plot_catch_curve, curve)
        blocks.append(Figure("operating_model_catch_curve", caption, draw))
    ages = central.problem.samples.get("age")
    if ages and ages.shifts is not None and (ages.shifts["proportion"] > 0).any():
        caption = say("Shifts of the age compositions.", "年齢組成の補正。")
        shifts = ages.shifts[ages.shifts["proportion"] > 0]
        blocks.append(Table("operating_model_age_shift", caption, shifts, labels))
    return blocks


def results(result: OperatingModel) -> dict[str, Any]:
    """Its part of `results.json`. At the top, the estimates of the one fit, or a grid's medians."""
    central, grid, table = result.central, result.grid, result.summary().set_index("quantity")
    found = {
        "converged": result.converged,
        "objective": central.minimum.value,
        "final_year": result.settings.years[1],
        **table["median" if grid.axes else "central"].to_dict(),
        "central": {
            "converged": central.minimum.converged,
            "largest_gradient": central.minimum.largest_gradient,
            "parameters": len(central.minimum.point),
            "catch_taken": central.catch_taken,
            "on_bound": central.on_bound,
            **central.scalars,
            **estimates(central),
            "components": central.components,
        },
    }
    if grid.axes:
        found["grid"] = {
            "cells": len(grid.fits),
            "failed": int((~grid.converged).sum()),
            "on_bound": sum(bool(fit.on_bound) for fit in grid.fits),
            "catch_not_taken": sum(not fit.catch_taken for fit in grid.fits),
            **{name: table[name].to_dict() for name in ("mean", "p10", "p90")},
        }
    if result.catch_curve:
        found["catch_curve"] = {"z": result.catch_curve.z, "z_se": result.catch_curve.z_se}
    return found


def title() -> str:
    return say("Operating model", "オペレーティングモデル")


def headline(result: OperatingModel) -> str:
    found = results(result)
    year, depletion = found["final_year"] + 1, f"{found['depletion']:.1%}"
    ssb, status = format_value(found["ssb"]), f"{found['b_bmsy']:.2f}"
    text = say(
        f"Operating model: SSB in {year} is {ssb}, {depletion} of unfished and {status} SSBmsy.",
        f"オペレーティングモデル: {year} 年の親魚量は {ssb}"
        f"（初期親魚量の {depletion}、SSBmsy の {status} 倍）。",
    )
    failed = say(" The fit did not converge.", "推定は収束していない。")
    return text if result.converged else text + failed
