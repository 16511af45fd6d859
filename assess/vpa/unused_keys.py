"""The keys of `[vpa]` that have nothing to act on."""

from assess.findings import warn_of_unused
from assess.vpa.problem import Problem, default_reference_years
from assess.years import Years, warn_of_newer_years
from cpue_common.errors import warn
from cpue_common.findings import Finding

TUNED = 'terminal_f = "all" / "selectivity" / "selectivity-update"'


def warn_of_old_reference_years(problem: Problem, given: Years | None) -> None:
    """A mean that sets the last year's F ends before it. A penalty's mean may hold it."""
    if given is not None and _averages_years(problem):
        ridge, years = problem.settings.ridge, problem.stock.years
        whole = bool(ridge.strength) and ridge.towards == "mean"
        key, lag = "vpa.reference_years", 0 if whole else 1
        warn_of_newer_years(given, years[: len(years) - lag], key, window=True, lag=lag)


def warn_of_unused_keys(problem: Problem) -> None:
    settings, method = problem.settings, problem.settings.terminal_f
    ridge, peels, bootstrap = settings.ridge, settings.retrospective, settings.bootstrap
    if ridge.strength == 0:
        warn_of_unused("vpa.ridge", ridge, "eta", "eta_age", "towards", needs="strength > 0")
    if not isinstance(ridge.strength, tuple) and not isinstance(ridge.eta, tuple):
        warn_of_unused(
            "vpa.ridge", ridge, "quantities", "largest_rho", "refine", needs="strength = [...]"
        )
    if not problem.tuned and not problem.extra_parameters:
        for section, search in (("vpa", settings), ("vpa.retrospective", peels)):
            # A request for less work is met.
            starts = ["starts"] * (search.starts > 1)
            warn_of_unused(section, search, *starts, "start_f", needs=TUNED)
        warn_of_unused("vpa.retrospective", peels, "thorough", needs=TUNED)
        if bootstrap.replicates:
            warn_of_unused(
                "vpa.bootstrap", bootstrap, "replicates", "method", "interval", needs=TUNED
            )
    if not bootstrap.replicates:
        warn_of_unused("vpa.bootstrap", bootstrap, "method", "interval", needs="replicates > 0")
    if isinstance(method, tuple) and peels.peels:
        warn_of_unused("vpa.retrospective", peels, "peels", needs='terminal_f = "..."')
    if method != "selectivity" or settings.selectivity is not None:
        needs = 'terminal_f = "selectivity", selectivity = false'
        warn_of_unused("vpa.retrospective", peels, "hold_selectivity", needs=needs)
    chosen_years = settings.reference_years != default_reference_years(problem.stock)
    if chosen_years and not _averages_years(problem):
        warn(Finding("vpa.unused_reference_years"))
    series = [one.series for one in problem.observed]
    if all(one.settings.exponent != "estimate" for one in series):
        warn_of_unused("vpa.retrospective", peels, "hold_exponents", needs='exponent = "estimate"')
    for one in series if settings.objective != "likelihood" else ():
        if keys := [key for key in ("sigma_group", "bias_correction") if key in one.given]:
            needs = 'objective = "likelihood"'
            warn(Finding("assessment.unused_index_keys", index=one.name, keys=keys, needs=needs))


def _averages_years(problem: Problem) -> bool:
    """Whether the fit makes any use of the reference years."""
    settings = problem.settings
    if settings.ridge.strength and settings.ridge.towards == "mean":
        return True
    if settings.terminal_f == "selectivity":
        return settings.selectivity is None
    return settings.terminal_f == "selectivity-update" or len(problem.terminal.averaged) > 0
