"""The `[diagnostics]`, `[bootstrap]` and `[masking]` sections of a study."""

from typing import Annotated, Literal

from pydantic import Field

from cpue_common.settings import OneOrMore, Settings

Names = Annotated[tuple[str, ...], OneOrMore]


class DiagnosticsSettings(Settings):
    """Checks of the model. Columns that are not named here are found by their usual names."""

    enabled: bool = True
    """Whether to run the diagnostics."""

    residuals: Literal["quantile", "simulated"] = "quantile"
    """The residuals in figures and effect sizes: from each row's fitted distribution function,
    or from its rank among simulated values, as in DHARMa."""

    simulations: int = Field(default=250, ge=20, le=10_000)
    """How many sets of data to simulate from the model."""

    random_effects: Literal["keep", "redraw"] = "keep"
    """Whether simulations keep the fitted random intercepts or draw new ones."""

    sample: int = Field(default=20_000, ge=1000)
    """Above 100,000 rows, about how many are used where simulation or a refit is needed."""

    covariates: Names = ()
    """More columns to set the residuals against, such as those left out of the model."""

    gvif_limit: float = Field(default=2.0, gt=1)
    """The checklist warns of a term whose GVIF^(1/(2 df)) is above this."""

    cdi_plots: int = Field(default=3, ge=0, le=100)
    """How many terms, the most influential first, get a coefficient-distribution-influence plot."""

    mesh_refits: bool = True
    """With `[spatial]`, whether to refit the model on a coarser and a finer mesh."""

    far: float | None = Field(default=None, gt=0)
    """With `[spatial]`, a cell that is further than this from every record of a year counts as
    extrapolated. By default about half the range."""

    vessel: str | None = None
    """The column that identifies a vessel. By default, `logbook.vessel`."""

    area: str | None = None
    """The column of areas, for residuals by year and area."""

    latitude: str | None = None
    """The column of latitudes in degrees, or of northings."""

    longitude: str | None = None
    """The column of longitudes in degrees, or of eastings."""

    date: str | None = None
    """The column of dates. Without one, time runs by month or quarter, or else by year."""


class BootstrapSettings(Settings):
    """Standard errors of the index from a bootstrap, in place of the delta method."""

    by: Names = ()
    """The column, such as the trip or the vessel, whose rows are resampled together. Several
    columns, such as vessel and date, define the unit jointly. By default, each record."""

    replicates: int = Field(default=200, ge=20, le=10_000)
    """The number of refits."""


class MaskingSettings(Settings):
    """Keeps vessels from being identified in a run's folder."""

    vessel: str | None = None
    """The column that identifies a vessel. By default, `logbook.vessel`, or found by its name."""

    also: Names = ()
    """Other columns whose values get pseudonyms, such as the skipper or the trip."""

    least_vessels: int = Field(default=3, ge=1)
    """Cells of tables and maps with fewer vessels than this are left blank."""
