"""The report's maps of the records: effort, catch rate and residuals."""

import numpy as np

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.residuals.patterns import mean_by
from cpue.model.arrays import Floats
from cpue.report.diagnostics.blocks import figure
from cpue.report.figures.coverage import amount_title
from cpue.report.figures.titles import scope_title
from cpue_common.document import Block
from cpue_common.language import say


def fishing_maps(found: Diagnosis) -> list[Block]:
    cells, view = found.table("effort_map"), found.views.main
    if cells.empty or view.grid is None:
        return []
    raster, (amount, title) = view.grid.raster, amount_title(cells)

    def layer(column: str) -> dict[str, Floats]:
        values = np.full(len(raster), np.nan)
        values[raster.cells_of(cells[["east", "north"]].to_numpy())] = cells[column]
        return {"": values}

    caption = say("Where the fishing was, over all years.", "操業位置の分布（全年）。")
    caption += masking_caption(view.least_vessels)
    blocks: list[Block] = [
        figure("effort_map", caption, "maps.plot_maps", raster, layer(amount), title, "log")
    ]
    if (rates := cells["catch_rate"].dropna()).empty:
        return blocks
    caption = say(
        "Nominal catch rate by position, over all years.", "位置別のノミナル CPUE（全年）。"
    )
    caption += masking_caption(view.least_vessels)
    scale = "log" if rates.min() >= 0 and rates.max() > 10 * rates.quantile(0.1) else "linear"
    drawn = raster, layer("catch_rate"), say("Catch rate", "CPUE"), scale
    return [*blocks, figure("catch_rate_map", caption, "maps.plot_maps", *drawn)]


def masking_caption(least_vessels: int) -> str:
    text = say(
        f" Cells fished by fewer than {least_vessels} vessels are left blank.",
        f"操業した漁船が {least_vessels} 隻未満の区画は空白とした。",
    )
    return text if least_vessels > 1 else ""


def residual_maps(found: Diagnosis) -> list[Block]:
    grids = {own.view: own.view.grid for own in found.residuals if own.view.grid is not None}
    if not grids:
        return []
    # A presence part's own table is drawn on the cells of the logbook.
    raster = grids.get(found.views.main, next(iter(grids.values()))).raster
    layers: dict[str, Floats] = {}
    for own in found.residuals:
        if own.view in grids and own.view.position is not None:
            title = scope_title(own.part) if len(found.model.parts) > 1 else ""
            means = mean_by(own, raster.cells_of(own.view.position), len(raster))["mean"]
            layers |= {title: means.to_numpy()} if means.notna().any() else {}
    caption = say(
        "Mean residual by position, over all years. Above zero is more than the model expects. "
        "Squares with few records vary by chance.",
        "位置別の残差の平均（全年）。正の値は予測より多い。記録の少ない区画は偶然でも大きく振れる。",
    )
    caption += masking_caption(found.views.main.least_vessels)
    drawn = raster, layers, say("Mean residual", "残差の平均"), "residual"
    return [figure("residual_map", caption, "maps.plot_maps", *drawn)] if layers else []
