"""`cpue.fit`: a study's standardisation, from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from cpue.diagnostics.diagnosis import diagnose
from cpue.diagnostics.result import Diagnostics
from cpue.diagnostics.settings import BootstrapSettings, DiagnosticsSettings
from cpue.fitted import estimates, predictions, records
from cpue.fitted.fitting import fit_arguments
from cpue.fitted.origin import Origin, for_each_level, recording_warnings
from cpue.fitted.predictions import Scale
from cpue.fitted.records import Kind
from cpue.index.builder import Estimate
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.settings import ModelSettings
from cpue.model.tables import coefficient_table, model_results, term_table
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.selection.search import Selection
from cpue.selection.settings import ValidationSettings
from cpue.selection.validation import Validation, cross_validate
from cpue.uncertainty.bootstrap import Bootstrap, bootstrap
from cpue.uncertainty.errors import estimate_index
from cpue.uncertainty.settings import SplitFleetSettings
from cpue.uncertainty.split_fleet import SplitFleet, split_fleet
from cpue_common.arguments import (
    check_arguments,
    checked,
    checked_first,
    checked_methods,
)
from cpue_common.errors import InputError, collect_warnings
from cpue_common.files import plain
from cpue_common.parallel import use_workers
from cpue_common.tables import TableSource, load_table
from cpue_common.tables.reader import as_frame
from indices.index import Index

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUMMARY = ("family", "formula", "n", "converged", "edf", "loglik", "aic", "bic")
_SUMMARY_IF_ANY = ("deviance_explained", "dispersion", "power", "theta", "constant")


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted standardisation model. It prints what R's `summary` does."""

    _model: Model
    #: The candidates that were tried, if the model was chosen among them.
    selection: Selection | None = None
    _seed: int = 1
    _origin: Origin | None = None
    #: The last runs that `plot` made, with and without diagnostics.
    _runs: dict[bool, Any] = field(default_factory=dict, init=False)

    @property
    def converged(self) -> bool:
        return self._model.converged

    @property
    def ledger(self) -> pd.DataFrame:
        """The rows, catch and effort that each step removed."""
        return self._model.logbook.ledger

    @cached_property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `model`."""
        return plain(model_results(self._model))

    def summary(self) -> pd.DataFrame:
        """The likelihood, criteria and dispersion of each part."""
        names = [part.problem.name for part in self._model.parts]
        rows = [self.results.get(name, self.results) for name in names]
        table = pd.DataFrame(rows, index=pd.Index(names, name="part"))
        return table[[*_SUMMARY, *table[list(_SUMMARY_IF_ANY)].dropna(axis="columns", how="all")]]

    def terms(self) -> pd.DataFrame:
        """Each term's columns, effective degrees of freedom and aliased columns."""
        return term_table(self._model)

    def coefficients(self) -> pd.DataFrame:
        """The fixed effects in treatment contrasts, with their t or z tests and 95% Wald limits."""
        return coefficient_table(self._model)

    @checked_first
    def vcov(self, part: str | None = None) -> pd.DataFrame:
        """The covariance of `coefficients()`; of a model with several parts, by part and name."""
        return estimates.covariance_table(self._model, part)

    def random_effects(self) -> pd.DataFrame:
        """Each level's effect in each random term, on the link's scale, with 95% limits."""
        return estimates.random_table(self._model)

    @checked_first
    def effects(self, name: str | None = None) -> pd.DataFrame:
        """The numbers of `plot("effects")`, or those of one column or pair such as "year:area"."""
        return estimates.effect_table(self._model, name)

    @checked_first
    def predict(
        self,
        rows: TableSource | None = None,
        *,
        se: bool = False,
        scale: Scale = "response",
        part: str | None = None,
        random: bool | str | Sequence[str] = True,
    ) -> Any:
        """The mean response of each row, with its own offset; NaN where it is not estimable.

        A logged response is bias-corrected. An unseen level is an error in a fixed factor. In a
        random term it has the effect zero, with a warning.

        Parameters
        ----------
        rows : a DataFrame, a dict of columns or a file; by default the rows that were fitted.
        se : gives a DataFrame with `standard_error` and 95% limits in place of a Series.
        scale : "response", "link", or "terms" for a column with each term's share of the link.
        part : "presence", "positive" or "dispersion", in a model that has it.
        random : False puts random terms and fields at zero; names keep only those terms.
        """
        table = None if rows is None else load_table(rows)
        return predictions.predict(self._model, table, se=se, scale=scale, part=part, random=random)

    @checked_first
    def fitted(
        self, *, scale: Literal["response", "link"] = "response", part: str | None = None
    ) -> pd.Series:
        """The prediction for each row that was fitted, by the logbook's row labels."""
        return records.fitted(self._model, scale, part)

    @checked_first
    def residuals(self, kind: Kind | None = None, *, part: str | None = None) -> pd.Series:
        """Residuals of the kind "deviance", "pearson", "working", "response" or "quantile".

        The default is the first, and for a whole delta or hurdle model the last.
        """
        return records.residuals(self._model, kind, part, self._seed)

    @checked_first
    def records(self, *, part: str | None = None) -> pd.DataFrame:
        """Each row's observed and fitted values, residuals, leverage and Cook's distance."""
        return records.record_table(self._model, part, self._seed)

    def index(self, *, grid: TableSource | None = None, **keys: Any) -> Index:
        """The index, with the keys of a study's `[index]`. `grid` may be a DataFrame."""
        return self._estimate(grid=grid, **keys).index

    def validate(self, **keys: Any) -> Validation:
        """Cross-validate the model, with the keys of a study's `[validation]`."""
        return cross_validate(self._model, ValidationSettings.parse(keys), self._seed)

    def diagnose(self, *, index: Mapping[str, Any] | None = None, **keys: Any) -> Diagnostics:
        """Check the model, with the keys of a study's `[diagnostics]`.

        `index` has the arguments of `Fit.index`, for the step plot and the influence.
        """
        settings = DiagnosticsSettings.parse(keys)
        estimate, searched = self._estimate(**index or {}), self.selection is not None
        return Diagnostics(diagnose(self._model, estimate, settings, self._seed, searched=searched))

    def bootstrap(
        self, *, index: Mapping[str, Any] | None = None, jobs: int = 1, **keys: Any
    ) -> Bootstrap:
        """Bootstrap the index in `jobs` processes, with the keys of a study's `[bootstrap]`.

        `index` has the arguments of `Fit.index`. The result's `index` has the new covariance.
        """
        settings, estimate = BootstrapSettings.parse(keys), self._estimate(True, **index or {})
        with use_workers(jobs):
            return bootstrap(self._model, estimate, settings, self._seed)

    @checked_first
    def split_fleet(
        self, *, index: Mapping[str, Any] | None = None, jobs: int = 1, **keys: Any
    ) -> SplitFleet:
        """Test the index's errors on random halves of the fleet, with the keys of `[split_fleet]`.

        `index` has the arguments of `Fit.index`.
        """
        settings, estimate = SplitFleetSettings.parse(keys), self._estimate(**index or {})
        with use_workers(jobs):
            grid = (index or {}).get("grid")
            return split_fleet(self._model, estimate, settings, self._seed, grid)

    @checked_first
    def update(self, formula: str | None = None, **changes: Any) -> "Fit":
        """Fit again, with a formula such as `. ~ . + x` and any other arguments of `cpue.fit`.

        `filters={"add": ..., "drop": ...}` changes the filters, and None takes an argument back.
        After a search, the chosen model is changed.
        """
        if "by" in changes:
            raise InputError("an update is one fit", remedy="Give `by` to cpue.fit.")
        changes |= {} if formula is None else {"formula": formula}
        new: Fit = fit(**self._made_from().changed(changes, self._model))
        return replace(new, _origin=replace(new._made_from(), sections=self._made_from().sections))

    @checked_first
    def plot(
        self,
        name: str = "index",
        *,
        index: Mapping[str, Any] | None = None,
        diagnostics: Mapping[str, Any] | None = None,
        language: Literal["en", "ja"] | None = None,
        **keys: Any,
    ) -> "Figure":
        """One figure of the report, such as "effects" or "steps", in your own matplotlib style.

        `index` and `diagnostics` have the keys of those sections, and `keys` are the figures' keys
        of `[report]`. A wrong name lists the right ones.
        """
        from cpue.study.of_fit import draw

        sections = {"index": index, "diagnostics": diagnostics, "language": language}
        return draw(self, self._made_from(), name, sections, keys)

    @checked_first
    def report(self, folder: str | Path, *, jobs: int = 1, **keys: Any) -> Any:
        """Write the folder and the paper that `cpue run` would, and return that run.

        `keys` are `title`, `language`, and the sections `index`, `diagnostics`, `validation`,
        `bootstrap`, `split_fleet`, `masking` and `report` as dicts.
        """
        from cpue.study.of_fit import write_report

        return write_report(self, self._made_from(), Path(folder), keys, jobs)

    def _made_from(self) -> Origin:
        if self._origin is None:
            cause = "this fit is one step of a study with [longline] or [presence_logbook]"
            raise InputError(cause, remedy="Use the run's plot, or cpue.run with overrides.")
        return self._origin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_runs": {}}

    def _estimate(
        self, resampled: bool = False, /, *, grid: TableSource | None = None, **keys: Any
    ) -> Estimate:
        return estimate_index(self._model, IndexSettings.parse(keys), grid, resampled=resampled)[0]

    def __repr__(self) -> str:
        from cpue.report.fit_summary import as_text, fit_pieces

        return as_text(fit_pieces(self._model, self.results))

    def _repr_html_(self) -> str:
        from cpue.report.fit_summary import as_html, fit_pieces

        return as_html(fit_pieces(self._model, self.results))


@overload
def fit(
    logbook: TableSource, formula: str, family: str = ..., *, by: None = None, **keys: Any
) -> Fit: ...
@overload
def fit(
    logbook: TableSource, formula: str, family: str = ..., *, by: str, **keys: Any
) -> dict[Any, Fit]: ...
@checked
def fit(
    logbook: TableSource,
    formula: str,
    family: str = "gaussian",
    *,
    targeting: Mapping[str, Any] | None = None,
    selection: Mapping[str, Any] | None = None,
    spatial: Mapping[str, Any] | None = None,
    presence_logbook: TableSource | None = None,
    seed: int = 1,
    by: str | None = None,
    **keys: Any,
) -> Fit | dict[Any, Fit]:
    """Fit a standardisation model, and return its `Fit`.

    Parameters
    ----------
    logbook : a DataFrame, a file, or several files.
    formula : as in R, such as `cpue ~ year + area + s(depth) + (1|vessel)`.
    family : one of the families of a study's `[model]`.
    targeting, selection, spatial : the keys of those sections of a study.
    presence_logbook : a table of its own for a delta model's presence part.
    seed : the seed of every random draw.
    by : a column of regions or fleets. Each is fitted apart, and a dict of fits is returned.
    keys : any other key of `[logbook]` or `[model]`, such as `year`, `factors`, `filters`,
        `derive`, `catch`, `effort` or `presence`.
    """
    if isinstance(formula, pd.DataFrame) or ("~" not in str(formula) and " ~ " in str(logbook)):
        raise InputError("the logbook comes first", remedy="Write cpue.fit(logbook, formula).")
    sections = {
        "targeting": targeting,
        "selection": selection,
        "spatial": spatial,
        "presence_logbook": presence_logbook,
    }
    if isinstance(logbook, pd.DataFrame | Mapping):  # a later edit of it must not reach the fit
        logbook = as_frame(logbook).copy(deep=False)
    arguments: dict[str, Any] = {
        "logbook": logbook,
        "formula": formula,
        "family": family,
        "seed": seed,
    }
    arguments |= sections
    check_arguments(fit, **arguments, by=by)
    arguments |= keys
    if by is not None:
        return _fit_each(by, arguments)
    (model, chosen), messages = recording_warnings(partial(fit_arguments, **arguments))
    return Fit(model, chosen, seed, Origin(arguments, messages))


# Every fit needs these, so their validators are built with the import and not in the first fit.
for _section in (ModelSettings, LogbookSettings, IndexSettings):
    _section.model_rebuild()


def _fit_each(by: str, arguments: dict[str, Any]) -> dict[Any, Fit]:
    keys = {key: arguments[key] for key in LogbookSettings.model_fields if key in arguments}
    with collect_warnings():  # each fit gives its own
        prepared = prepare_logbook(LogbookSettings.parse(keys), table=arguments["logbook"])
    if arguments["presence_logbook"] is not None:
        raise InputError("`by` cannot split a presence_logbook", remedy="Split both tables first.")
    filters = prepared.settings.filters
    each: Callable[..., Fit] = partial(fit, **arguments)
    return for_each_level(prepared, by, lambda own: each(filters=(*filters, own)))
