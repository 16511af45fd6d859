"""Figures of a model with fields, besides its maps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.model.fields.mesh import Mesh
from cpue.prepare.positions import in_one_piece
from cpue.report.figures.maps import draw_map, frame_for
from cpue.spatial.raster import Raster
from cpue_common.document.charts import Axis, Chart, ColourScale, amount, new_figure
from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLACK, BLUE, SKY, series_style
from cpue_common.language import say
from indices.index import NORMAL_95, Index

_MOST_SERIES = 6


def plot_mesh(mesh: Mesh, raster: Raster, in_grid: np.ndarray) -> Chart:
    """The triangles, over the cells of the index."""
    vertices = mesh.vertices.copy()
    if mesh.spherical:
        vertices[:, 0] -= 360 * ((vertices[:, 0] - raster.east_edges.mean()) / 360).round()
    pairs = np.sort(np.stack([mesh.triangles, np.roll(mesh.triangles, 1, axis=1)], axis=2))
    edges = vertices[np.unique(pairs.reshape(-1, 2), axis=0)]
    edges = edges[(np.ptp(edges[..., 0], axis=1) < 180) | (not mesh.spherical)]
    frame = frame_for(raster, in_grid, margin=0.4)
    height = min(4.2, 6.2 * frame.tallness)
    figure, (axes,) = new_figure(1, height=height + 0.5)
    cells = np.where(in_grid, 1.0, np.nan)
    draw_map(axes, frame, cells, ColourScale((SKY, SKY), Axis()))
    axes.segments(edges.reshape(-1, 4), color=BLACK, linewidth=0.3, zorder=3)
    if not mesh.spherical:
        axes.set(xlabel=raster.names[0], ylabel=raster.names[1])
    return figure


def plot_mesh_indices(indices: Mapping[str, Index]) -> Chart:
    """The first has its interval."""
    first = next(iter(indices.values()))
    groups = list(first.group_rows())[:_MOST_SERIES]
    figure, panels = new_figure(len(groups), height=2.8 if len(groups) < 3 else 2.0)
    times = first.time.frame(first.time_steps(), decimal=True)
    times = times["decimal_year" if "decimal_year" in times else "year"].to_numpy()
    for place, (label, index) in enumerate(indices.items()):
        table = index.to_frame()
        for axes, rows in zip(panels, groups, strict=True):
            own: pd.DataFrame = table.iloc[rows]
            axes.plot(times[rows], own["relative"], label=label, **series_style(place))
            if not place:
                spread = np.exp(np.minimum(NORMAL_95 * own["relative_se_log"], 50))
                ends = own["relative"] / spread, own["relative"] * spread
                axes.fill_between(times[rows], *ends, color=BLUE, alpha=0.15)
                axes.set_title(", ".join(f"{by} {own[by].iloc[0]}" for by in index.by))
    for axes in panels:
        axes.y.set_limits(low=0)
        axes.x.whole_numbers()
    panels[0].set(ylabel=say("Relative index", "相対値"))
    figure.add_legend("above", 3)
    return figure


def plot_distribution(
    table: pd.DataFrame, by: tuple[str, ...], names: tuple[str, str], in_degrees: bool
) -> Chart:
    figure, panels = new_figure(3, columns=3, height=2.3)
    series = list(table.groupby(list(by), sort=False)) if by else [((), table)]
    if in_degrees:
        east = pd.Series(in_one_piece(table["centre_x"].to_numpy()), table.index)
        series = [(key, rows.assign(centre_x=east)) for key, rows in series]
    for place, (key, rows) in enumerate(series[:_MOST_SERIES]):
        times, style = (
            rows["decimal_year" if "decimal_year" in rows else "year"],
            series_style(place),
        )
        for axes, column in zip(panels, ("centre_x", "centre_y", "effective_area"), strict=True):
            if column == "effective_area":
                spread = np.exp(np.minimum(NORMAL_95 * rows["effective_area_se_log"], 50))
                ends = rows[column] / spread, rows[column] * spread
            else:
                spread = NORMAL_95 * rows[f"{column}_se"]
                ends = rows[column] - spread, rows[column] + spread
            axes.fill_between(times, *ends, color=style["color"], alpha=0.15)
            axes.plot(times, rows[column], label=", ".join(map(str, key)), markersize=2.5, **style)
    centres = [say(f"Centre: {name}", f"重心: {name}") for name in map(column_label, names)]
    for axes, title in zip(panels, [*centres, say("Effective area", "有効分布面積")], strict=True):
        axes.set_title(title)
        axes.x.whole_numbers(3)
    panels[2].y.set_limits(low=0)
    panels[2].y.wording = amount
    if by:
        figure.add_legend("above")
    return figure
