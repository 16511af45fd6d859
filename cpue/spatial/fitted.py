"""The fields of a fitted model, and the checklist's lines on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.fields.mesh import Mesh
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.prepare.ledger import Logbook
from cpue.spatial.meshing import Ground, knots_in, spacing_at
from cpue.spatial.records import Coordinates
from cpue.spatial.surface import length_of
from cpue_common.findings import Finding
from indices.index import NORMAL_95

#: A field smaller than this share of the predictor's unit is nothing.
_COLLAPSED = 0.01
#: The SE of a log: the 95% interval then spans a factor of 50.
_VAGUE = 1.0
_LONG_RANGE, _SPACINGS, _HIGH_RHO = 1.5, 2.0, 0.98
_SDS = ("sigma_spatial", "sigma_yearly")
_KEYS = {"sigma_spatial": "spatial.field = {}", "sigma_yearly": "spatial.yearly = {}"}
_OFF = {"sigma_spatial": "false", "sigma_yearly": '"off"'}


@dataclass(frozen=True, eq=False)
class FittedFields:
    model: Model

    @cached_property
    def parts(self) -> list[Part]:
        return [part for part in self.model.predictors if part.fields]

    @property
    def mesh(self) -> Mesh:
        return self.parts[0].fields.mesh  # type: ignore[union-attr]

    @property
    def coordinates(self) -> Coordinates:
        east, north = self.parts[0].fields.term.names[:2]  # type: ignore[union-attr]
        return Coordinates(east, north, self.mesh.spherical)

    @property
    def logbook(self) -> Logbook:
        """The table that has the zeros too, and so shows where the fishing was."""
        own = self.model.parts[0].problem.records.logbook
        return own if self.parts[0] is self.model.parts[0] else self.model.logbook

    @cached_property
    def ground(self) -> Ground:
        return Ground.of(self.coordinates.of(self.logbook), self.mesh.spherical)

    @cached_property
    def length(self) -> float:
        return length_of(self.ground.points, 0.01)

    @cached_property
    def spacing(self) -> float:
        return spacing_at(self.mesh, self.ground.sites)

    @cached_property
    def knots(self) -> int:
        return knots_in(self.mesh, self.ground.sites)

    @property
    def more_knots(self) -> int:
        """A round number to suggest."""
        return round(2 * self.knots, -1)

    @property
    def has_every_site(self) -> bool:
        """Whether each position has a vertex, so that more knots cannot be placed."""
        return self.knots >= len(self.ground.sites)

    def collapsed(self, part: Part) -> dict[str, float]:
        """The size of each fitted field that is next to nothing, or small with a vague SD.

        The SD alone cannot tell: with a range far below the spacing, any SD leaves no field.
        """
        found, plain, coding = part.field_estimates, part.family.link == "identity", part.fields
        assert coding is not None
        unit = np.std(part.data.y) if plain and not part.problem.response.logged else 1.0
        fitted = zip(_SDS, coding.split(part.coefficients[part.columns[coding]]), strict=True)
        sizes = {name: float(np.sqrt((own**2).mean())) for name, own in fitted if own is not None}
        return {
            name: size
            for name, size in sizes.items()
            if size < _COLLAPSED * unit * (1 if found[f"{name}_se"] < _VAGUE else 5)
        }

    def ranges(self) -> dict[str, float]:
        """By part, of those that have a field left to have one."""
        return {
            part.problem.name: part.field_estimates["range"]
            for part in self.parts
            if {*_SDS} & part.field_estimates.keys() - {*self.collapsed(part)}
        }

    def estimates(self) -> pd.DataFrame:
        """With 95% intervals, found on the scale on which each was sought."""
        rows = []
        for part in self.parts:
            found, name = part.field_estimates, part.problem.name
            for key in (key for key in ("range", *_SDS, "rho") if key in found):
                there, back = (np.arctanh, np.tanh) if key == "rho" else (np.log, np.exp)
                spread = NORMAL_95 * found[f"{key}_se"] * np.array([-1, 1])
                ends = back(there(found[key]) + spread) if spread[1] < 10 else [np.nan] * 2
                rows.append((name, key, found[key], *ends))
            if "stretch" in found:
                rows += [(name, key, own, np.nan, np.nan) for key, own in _ellipse(found).items()]
        return pd.DataFrame(rows, columns=["part", "parameter", "estimate", "lower", "upper"])

    def checks(self) -> list[Finding]:
        if not self.model.converged:
            return [Finding("spatial.fields.unconverged", "not checked")]
        cases = [case for part in self.parts for case in self._troubles(part)]
        fields = Finding("spatial.fields.found", cases=cases)
        return [fields if cases else Finding("spatial.fields.sound", "pass"), self._resolution()]

    def _troubles(self, part: Part) -> Iterator[Finding]:
        found, collapsed, name = part.field_estimates, self.collapsed(part), part.problem.name
        alone = len(self.model.predictors) == 1
        if name not in self.ranges():
            case = "only" if len(self.parts) == 1 else "one"
            yield Finding(f"spatial.no_field.{case}", part=name, keys=self._without(part, _SDS))
            return
        for sd in collapsed:
            keys = self._without(part, [sd]) if not alone else _KEYS[sd].format(_OFF[sd])
            yield Finding("spatial.collapsed", part=name, field=sd, size=collapsed[sd], keys=keys)
        vague = [
            own
            for own in ("range", *_SDS)
            if own in found and own not in collapsed and not found[f"{own}_se"] < _VAGUE
        ]
        if found["range"] > _LONG_RANGE * self.length:
            yield Finding("spatial.long_range", part=name, range=found["range"], length=self.length)
        elif vague:
            yield Finding("spatial.vague", part=name, names=vague)
        if abs(rho := found.get("rho", 0)) > _HIGH_RHO and "sigma_yearly" not in collapsed:
            yield Finding(f"spatial.{'high' if rho > 0 else 'low'}_rho", part=name, rho=rho)

    def _without(self, changed: Part, sds: list[str] | tuple[str, ...]) -> str:
        """The keys that take these fields from one part, and leave the other's."""

        def value(part: Part, sd: str) -> str:
            if part.fields is None or part is changed:
                return _OFF[sd]
            own = part.fields.term.specification
            return str(own.shared).lower() if sd == "sigma_spatial" else f'"{own.yearly}"'

        both = self.model.predictors[0], self.model.main
        each = (_KEYS[sd].format(f"[{value(both[0], sd)}, {value(both[1], sd)}]") for sd in sds)
        return ", ".join(each)

    def _resolution(self) -> Finding:
        if not (ranges := self.ranges()):
            return Finding("spatial.resolution.no_range", "not checked")
        part = min(ranges, key=ranges.__getitem__)
        facts = {"part": part, "range": ranges[part], "spacing": self.spacing}
        facts["unit"] = " km" * self.mesh.spherical
        if ranges[part] >= _SPACINGS * self.spacing:
            return Finding("spatial.resolution.fine", "pass", **facts)
        if self.has_every_site:
            return Finding("spatial.resolution.every_site", "pass", **facts)
        return Finding("spatial.resolution.coarse", knots=self.more_knots, **facts)


def field_checks(model: Model) -> list[Finding]:
    return FittedFields(model).checks() if model.has_fields else []


def _ellipse(found: dict[str, float]) -> dict[str, float]:
    stretch, shear = np.exp(found["stretch"]), found["shear"]
    sizes, axes = np.linalg.eigh([[stretch, shear], [shear, (1 + shear**2) / stretch]])
    shortest, longest = found["range"] * np.sqrt(sizes)
    bearing = np.degrees(np.arctan2(*axes[:, 1])) % 180
    return {"longest_range": longest, "shortest_range": shortest, "bearing": bearing}
