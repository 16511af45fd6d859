"""The paper's methods and results on random fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpue.diagnostics.fields.layers import FieldMaps
from cpue.model.model import Model
from cpue.report.common import named, of_part, paragraph, table
from cpue.report.diagnostics.blocks import figure
from cpue.report.diagnostics.maps import masking_caption
from cpue.report.figures.titles import scope_title
from cpue.spatial.fitted import FittedFields
from cpue.standardisation.result import Standardisation
from cpue_common.document import Block, Equation, Paragraph, headings, joined, words

_STEPS = {
    "iid": r"\varepsilon_t = \delta_t",
    "ar1": r"\varepsilon_t = \rho \varepsilon_{t-1} + \sqrt{1 - \rho^2} \delta_t",
    "rw": r"\varepsilon_t = \varepsilon_{t-1} + \delta_t",
}
_MATERN = r"\text{Cor}(d) = \kappa d K_1(\kappa d), \quad \kappa = \sqrt{8} / r"


def _said(key: str, /, **facts: Any) -> str:
    return words(f"fields.{key}", **facts)


def pieces(model: Model) -> list[str]:
    """Those that fields add to the linear predictor."""
    asked = [part.fields.term.specification for part in model.predictors if part.fields]
    shared, yearly = any(own.shared for own in asked), any(own.yearly != "off" for own in asked)
    return ["shared"] * shared + ["yearly"] * yearly


def method_blocks(model: Model) -> list[Block]:
    if not model.has_fields:
        return []
    fields = FittedFields(model)
    asked = {p.problem.name: p.fields.term.specification for p in fields.parts if p.fields}
    kinds = [kind for kind in _STEPS if any(own.yearly == kind for own in asked.values())]
    first, unit = next(iter(asked.values())), " km" * fields.mesh.spherical
    alike = len(asked) == len(model.predictors) and len({*asked.values()}) == 1
    each = {"model": first} if alike else asked
    sentences = [
        of_part(name, _said(f"has.{own.yearly}{'_alone' * (not own.shared)}"))
        for name, own in each.items()
    ]
    after = [
        _said("symbols", sds=[_said(f"sd.{piece}") for piece in pieces(model)]),
        _said("own_parameters") * (len(asked) > 1),
        _said("anisotropy") * first.anisotropy,
        _said("mesh", vertices=len(fields.mesh.vertices), spacing=fields.spacing, unit=unit),
        _said("sphere") * fields.mesh.spherical,
        _said("laplace"),
    ]
    tex = r", \quad ".join([_MATERN, *(_STEPS[kind] for kind in kinds)])
    return [*paragraph(*sentences, _said("matern")), Equation(tex, "fields"), *paragraph(*after)]


def index_sentences(done: Standardisation) -> list[str]:
    if not done.model.has_fields:
        return []
    fields, made, sentences = FittedFields(done.model), done.estimate.layout.made_grid, []
    if made is not None:
        cells, degrees = made.cells, fields.mesh.spherical
        facts = {"count": len(cells.areas), "area": cells.areas.sum(), "unit": " km²" * degrees}
        facts |= {"width": cells.size[0], "height": cells.size[1], "degree": "°" * degrees}
        sentences.append(_said(f"grid.{'squares' if cells.squares else 'cells'}", **facts))
        sentences.append(_said(f"grid.{'water' if cells.without_land else 'area'}", **facts))
        sentences += [_said("grid.nearest", columns=named(made.nearest))] * bool(made.nearest)
    return sentences


def diagnostic_method(done: Standardisation) -> list[Block]:
    found = done.diagnostics._diagnosis if done.diagnostics else None
    if found is None or found.fields is None:
        return []
    own, unit = found.fields, " km" * found.fields.fields.mesh.spherical
    far = _said("method.far", distance=own.distance, unit=unit) if own.distance else ""
    return paragraph(_said("method.mesh") * bool(own.refits and len(own.refits.indices) > 1), far)


def result_blocks(done: Standardisation) -> list[Block]:
    if not done.model.has_fields:
        return []
    fields = FittedFields(done.model)
    estimates, unit = fields.estimates(), " km" * fields.mesh.spherical
    sentences = [
        of_part(name, _said("range", range=own, unit=unit)) for name, own in fields.ranges().items()
    ]
    shown = estimates.assign(parameter=estimates["parameter"].map(headings("spatial.parameter")))
    caption = joined(_said("caption.parameters"), _said("caption.km") * fields.mesh.spherical)
    labels = headings("fields.columns")
    blocks = table("fields", estimates, caption, view=shown, labels=labels)
    found = done.diagnostics._diagnosis if done.diagnostics else None
    opening = [*sentences, _said("parameters")]
    if found is None or found.fields is None:
        return [*paragraph(*opening), *blocks]
    if maps := found.fields.maps:
        blocks += _maps(maps, fields, found.views.main.least_vessels, bool(done.index.by))
    mesh, far = found.fields.checks
    blocks = [*paragraph(*opening, _said("maps") * bool(maps and maps.density)), *blocks]
    if len(spread := found.table("distribution")):
        formats = dict.fromkeys(("centre_x", "centre_y", "centre_x_se", "centre_y_se"), ",.3f")
        view = spread.drop(columns=["timing", "decimal_year"], errors="ignore")
        names = fields.coordinates.east, fields.coordinates.north
        drawn = spread, done.index.by, names, fields.mesh.spherical
        blocks += [
            Paragraph(_said("distribution")),
            figure("distribution", _said("caption.drift"), "fields.plot_distribution", *drawn),
            *table(
                "distribution",
                spread,
                _said("caption.distribution"),
                40,
                view=view,
                labels=labels,
                formats=formats,
            ),
        ]
    for name in ("mesh_vertices", "mesh_triangles", "grid"):
        blocks += table(name, found.table(name), "", 0)
    if (refits := found.fields.refits) and len(refits.indices) > 1:
        titles = headings("fields.mesh_names")
        indices = {titles[name]: index for name, index in refits.indices.items()}
        view = refits.summary.assign(mesh=refits.summary["mesh"].map(titles))
        view = view.drop(columns=["level_in_errors", "time"])
        formats = {"level_change": "+.1%", "in_errors": ".1f"}
        blocks += [
            Paragraph(joined(mesh.reason, _said("refits"))),
            *table(
                "mesh_refits",
                refits.summary,
                _said("caption.refits"),
                view=view,
                labels=labels,
                formats=formats,
            ),
            figure("mesh_refits", _said("caption.indices"), "fields.plot_mesh_indices", indices),
            *table("mesh_indices", found.table("mesh_indices"), "", 0),
        ]
    if len(shares := found.table("extrapolation")):
        formats = dict.fromkeys(("area_share", "index_share", "never_fished_share"), ".0%")
        caption = _said("caption.far", distance=found.fields.distance, unit=unit)
        blocks.append(Paragraph(joined(far.reason, _said("far"))))
        blocks += table("extrapolation", shares, caption, 40, labels=labels, formats=formats)
    return blocks


def _maps(maps: FieldMaps, fields: FittedFields, least_vessels: int, series: bool) -> list[Block]:
    blocks: list[Block] = []
    several = len(fields.model.predictors) > 1

    def add(
        name: str, layers: Mapping[str, np.ndarray], key: str, scale: str, part: str = ""
    ) -> None:
        if not any(np.isfinite(layer).any() for layer in layers.values()):
            return
        caption = joined(
            _said(f"caption.{key}", part=part or "model"),
            _said("caption.thinned") * (maps.thinned and key != "shared"),
            _said("caption.first") * (series and key in ("density", "error")),
        )
        caption += masking_caption(least_vessels)
        drawn = maps.raster, layers, _said(f"label.{key}"), scale
        blocks.append(figure(name, caption, "maps.plot_maps", *drawn))

    positive = all(np.nan_to_num(layer, nan=1).min() >= 0 for layer in maps.density.values())
    add("density_map", maps.density, "density", "log" if positive else "linear")
    add("density_error_map", maps.error, "error", "linear")
    shared = {scope_title(name) if several else "": own for name, own in maps.shared.items()}
    add("shared_field_map", shared, "shared", "about zero")
    for name, layers in maps.yearly.items():
        add("yearly_field_map" + f"_{name}" * several, layers, "yearly", "about zero", name)
    # The vertices lie at records.
    if least_vessels <= 1 and maps.density:
        in_grid = np.isfinite(list(maps.density.values())).any(axis=0)
        drawn = fields.mesh, maps.raster, in_grid
        blocks.append(figure("mesh", _said("caption.mesh"), "fields.plot_mesh", *drawn))
    return blocks
