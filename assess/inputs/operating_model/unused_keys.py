"""The keys of `[operating_model]` that have nothing to act on."""

from collections.abc import Collection

from assess.findings import warn_of_unused
from assess.operating_model.part_settings import FisherySettings
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.errors import warn
from cpue_common.findings import Finding


def warn_of_unused_keys(settings: OperatingModelSettings, indices: Collection[str]) -> None:
    """A key is in use if the central cell, or any level of an axis, has a use for it."""
    section, cells = "operating_model", [settings]
    for axis in settings.grid.values():
        cells += [settings.with_keys({axis.key: level}) for level in axis.levels]
    if settings.length_compositions is None:
        keys: tuple[str, ...] = ("mean_length", "length_sd", "length_bins")
        warn_of_unused(section, settings, *keys, needs="length_compositions")
    if all(cell.recruitment.autocorrelation != "empirical" for cell in cells):
        needs = 'autocorrelation = "empirical"'
        warn_of_unused(
            f"{section}.recruitment", settings.recruitment, "autocorrelation_years", needs=needs
        )
    fisheries = [fishery for cell in cells for fishery in cell.fisheries.values()]
    shifts = [value for one in fisheries if one.age_shift for _, value in one.age_shift]
    if not any(isinstance(v, str) for v in [*shifts, *(one.catch_multiplier for one in fisheries)]):
        warn_of_unused(section, settings, "adjustments", needs="catch_multiplier / age_shift")
    for name in settings.fisheries:
        levels = [cell.fisheries[name] for cell in cells if name in cell.fisheries]
        _warn_of_fishery(f"{section}.fisheries.{name}", levels, settings)
    for name, survey in settings.surveys.items():
        if all(cell.surveys.get(name, survey).errors == "normal" for cell in cells):
            needs = 'errors = "lognormal"'
            warn_of_unused(f"{section}.surveys.{name}", survey, "extra_sd", needs=needs)
    if settings.projection and not settings.projection.stochastic:
        keys = "uncertain_ages", "uncertain_sd"
        warn_of_unused(
            f"{section}.projection", settings.projection, *keys, needs="stochastic = true"
        )
    named = [(name, one.index) for cell in cells for name, one in cell.cpue.items()]
    named += [(name, one.index) for cell in cells for name, one in cell.surveys.items()]
    read = {index or (next(iter(indices)) if len(indices) == 1 else name) for name, index in named}
    if unread := [name for name in indices if name not in read]:
        warn(Finding("operating_model.unused_indices", indices=unread))


def _warn_of_fishery(
    section: str, levels: list[FisherySettings], settings: OperatingModelSettings
) -> None:
    fishery, future = levels[0], levels[0].future
    if settings.length_compositions is None:
        warn_of_unused(section, fishery, "first_length_bin", needs="length_compositions")
    if not any(one.change_years for one in levels):
        warn_of_unused(section, fishery, "change_sd", needs="change_years")
    if not any(one.future.sd for one in levels):
        warn_of_unused(f"{section}.future", future, "correlation", "every", needs="sd > 0")
    if all(one.future.target_age is None for one in levels):
        keys = "target_strength", "target_years"
        warn_of_unused(f"{section}.future", future, *keys, needs="target_age")
