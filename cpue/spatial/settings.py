"""The `[spatial]` section of a study."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cpue_common.settings import Settings, StudyPath

Yearly = Literal["iid", "ar1", "rw", "off"]
MESH_KEYS = ("knots", "cutoff", "margin", "vertices", "triangles")


def as_columns(table: object) -> object:
    """A DataFrame as plain lists, which a study file can hold."""
    if not hasattr(table, "columns"):
        return table
    return {str(name): list(table[name].to_list()) for name in table.columns}  # type: ignore[index]


MeshTable = Annotated[StudyPath | dict[str, tuple[float, ...]], BeforeValidator(as_columns)]


class SpatialSettings(Settings):
    """Random fields over the fishing ground, beside the formula's terms, as in sdmTMB."""

    longitude: str | None = None
    """The column of longitudes in degrees east, from -180 to 180 or from 0 to 360. Lengths are then
    in km, on the sphere. If no columns are named, they are found by their usual names."""

    latitude: str | None = None
    """The column of latitudes in degrees north."""

    x: str | None = None
    """In place of those, the column of eastings, in the same unit of length as `y`. Columns named
    like `lon` and `lat` are taken for degrees here too."""

    y: str | None = None
    """The column of northings."""

    knots: int | None = Field(None, ge=3)
    """How many vertices of the mesh lie at records, evenly spread. More are added around them. By
    default 200, or fewer if there are few positions or very many periods."""

    cutoff: float | None = Field(None, gt=0)
    """In place of `knots`, the least distance between two vertices."""

    margin: float | None = Field(None, gt=0)
    """How far the mesh reaches beyond the records. By default a fifth of the ground's length; never
    less than twice the distance between knots."""

    vertices: MeshTable | None = None
    """In place of `knots`, a mesh of your own: a table of its vertices, with the columns `x` and
    `y` or the logbook's own. From Python it may be a DataFrame."""

    triangles: MeshTable | None = None
    """Its triangles: three columns of vertex numbers, which start at 1."""

    field: bool | tuple[bool, bool] = True
    """Whether there is a field that all years share. A delta model may have a list of two, for
    presence and for the positive part."""

    yearly: Yearly | tuple[Yearly, Yearly] = "iid"
    """Each year's own field, or each period's: independent, autoregressive or a random walk. It may
    be a list of two as well."""

    anisotropy: bool | tuple[bool, bool] = False
    """Whether the range may differ with the direction. It may be a list of two as well."""

    epsilon: bool = True
    """Whether the index has the epsilon bias correction. `false` gives sdmTMB's plain index."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key, value in self if value is not None}
        for pair in (("x", "y"), ("longitude", "latitude"), ("vertices", "triangles")):
            if len(given & {*pair}) == 1:
                raise ValueError("give both '{}' and '{}'".format(*pair))
        for keys in (("x", "longitude"), ("knots", "cutoff", "vertices"), ("margin", "vertices")):
            if len(both := [key for key in keys if key in given]) > 1:
                raise ValueError("give '{}' or '{}', not both".format(*both))
        if {own[:2] for own in self.by_part} == {(False, "off")}:
            raise ValueError("both fields are off: remove the section, or set spatial = false")
        return self

    def on_mesh(self, vertices: object, triangles: object) -> Self:
        """With this mesh, in files or tables, in place of its own."""
        mesh = dict.fromkeys(MESH_KEYS) | {"vertices": vertices, "triangles": triangles}
        return self.parse(dict(self) | mesh)

    @property
    def by_part(self) -> list[tuple[bool, Yearly, bool]]:
        """`field`, `yearly` and `anisotropy` for presence, and for the positive or only part."""
        keys = self.field, self.yearly, self.anisotropy
        return list(
            zip(*(own if isinstance(own, tuple) else (own, own) for own in keys), strict=True)
        )
