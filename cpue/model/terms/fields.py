"""Spatial and yearly fields as a term of a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name
from cpue.model.arrays import Floats, Integers
from cpue.model.fields.mesh import Mesh
from cpue.model.fields.prior import Fields, Yearly
from cpue.model.matrices.entries import Entries
from cpue.model.terms.coding import RandomCoding, ValuesByVariable
from cpue.model.terms.records import Records
from cpue.model.terms.term import RandomTerm
from cpue.model.terms.variables import Values, Variable
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import time_steps
from cpue_common.errors import InputError


@dataclass(frozen=True)
class FieldSpecification:
    """The fields of one linear predictor."""

    mesh: Mesh
    #: Whether there is a field that all years share.
    shared: bool = True
    yearly: Yearly = "iid"
    anisotropy: bool = False
    #: Whether the index takes the epsilon bias correction.
    epsilon: bool = True

    @property
    def is_off(self) -> bool:
        return not self.shared and self.yearly == "off"


@dataclass(frozen=True)
class FieldRequest:
    """The columns of the position, and the fields for the rows that will be fitted.

    `specify` gives one for every part, or one for presence and one for the positive part.
    """

    x: str
    y: str
    specify: Callable[[Logbook], Sequence[FieldSpecification]]


@dataclass(frozen=True)
class FieldTerm(RandomTerm):
    """`variables` are x and y."""

    specification: FieldSpecification = field(kw_only=True)
    #: Whether steps without records get a field too.
    every_step: bool = field(kw_only=True)
    #: The steps with records. A delta model's parts share them, though one may have no catch.
    steps: tuple[int, ...] = field(kw_only=True)

    @property
    def grouping(self) -> int:
        return 0

    @property
    def label(self) -> str:
        return f"fields({','.join(self.names)})"

    @property
    def spelling(self) -> str:
        return self.label


def field_term(
    request: FieldRequest,
    specification: FieldSpecification,
    steps: tuple[int, ...],
    *,
    has_year_effects: bool,
) -> FieldTerm | None:
    if specification.is_off:
        return None
    names = request.x, request.y
    every_step = specification.yearly in ("ar1", "rw") or not has_year_effects
    return FieldTerm(
        tuple(map(Name, names)), specification=specification, every_step=every_step, steps=steps
    )


@dataclass(frozen=True, eq=False)
class _TimeStep(Variable):
    """The year, or the period within it, counted by the calendar."""

    logbook: Logbook = field(kw_only=True)

    def read(self, frame: pd.DataFrame) -> Values:
        return time_steps(self.logbook, frame)


@dataclass(frozen=True, eq=False)
class FieldCoding(RandomCoding):
    """Its groups are the time steps, and a step's effects are its whole field at the vertices.

    After them comes the field that they share, which no record touches directly.
    """

    term: FieldTerm

    @property
    def mesh(self) -> Mesh:
        return self.term.specification.mesh

    @property
    def size(self) -> int:
        return len(self.mesh.vertices)

    @property
    def shared_width(self) -> int:
        own = self.term.specification
        return self.size * (own.shared and own.yearly != "off")

    @property
    def steps(self) -> Integers:
        """As the logbook's time axis numbers them."""
        return self.groups.get_level_values(0).to_numpy()

    @cached_property
    def names(self) -> list[str]:
        steps = [*self.steps, "shared"]
        vertices = range(1, self.size + 1)
        return [f"{self.term.label}[{t},{v}]" for t in steps for v in vertices][: self.width]

    def prior(self, scale: float) -> Fields:
        own = self.term.specification
        return Fields(self.mesh, len(self.groups), own.shared, own.yearly, own.anisotropy, scale)

    def split(self, coefficients: Floats) -> tuple[Floats | None, Floats | None]:
        """The shared field at each vertex, and each step's own; None for one that is off."""
        fields = coefficients.reshape(-1, self.size)
        if self.term.specification.yearly == "off":
            return fields[0], None
        return (fields[-1], fields[:-1] - fields[-1]) if self.shared_width else (None, fields)

    def group_of(self, values: ValuesByVariable, rows: int) -> Integers:
        if not isinstance(time := self.variables[-1], _TimeStep):
            return np.zeros(rows, dtype=np.intp)
        steps = pd.Index(self.steps).get_indexer(values[time])
        if (steps < 0).any():
            cause = (
                f"the model has no field for {time.logbook.time.names(values[time][steps < 0])[0]}"
            )
            raise InputError(cause, remedy="It predicts only in the years that it was fitted to.")
        return steps

    def effects(self, values: ValuesByVariable, rows: int) -> Entries:
        codes, positions = pd.factorize(values[self.variables[0]] + 1j * values[self.variables[1]])
        triangles, weights = self.mesh.locate(np.column_stack([positions.real, positions.imag]))
        if (outside := triangles[codes] < 0).any():
            first, (x, y) = positions[codes[outside.argmax()]], self.term.names
            raise InputError(
                f"{x} {first.real:g}, {y} {first.imag:g} lies outside the mesh "
                f"({outside.sum():,} of {rows:,} positions do)",
                remedy="Correct the position, or use a mesh that covers it.",
            )
        return Entries(self.mesh.triangles[triangles][codes], weights[codes], self.size)


def learn_fields(term: FieldTerm, records: Records) -> FieldCoding:
    variables = tuple(records.variable(node, "number") for node in term.variables)
    logbook, steps = records.logbook, np.zeros(1, dtype=int)
    if term.specification.yearly != "off":
        names = filter(None, (logbook.settings.year, logbook.settings.period))
        columns = tuple(map(logbook.column, names))
        time = _TimeStep("(time step)", Name(logbook.settings.year), columns, logbook=logbook)
        records.values[time], variables = time.read(logbook.frame), (*variables, time)
        steps = np.array(term.steps)
        steps = np.arange(steps[0], steps[-1] + 1) if term.every_step else steps
    return FieldCoding(term, variables, pd.MultiIndex.from_arrays([steps]))
