"""The longline steps that follow the fit, in their order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from cpue.diagnostics.settings import BootstrapSettings
from cpue.index.builder import build_index
from cpue.index.checks import idle_index_keys, with_warnings
from cpue.index.last_year import dated, last_year_check
from cpue.index.links import year_links
from cpue.index.roles import lay_out
from cpue.index.settings import IndexSettings
from cpue.longline import observer
from cpue.longline.holding import held_alike, warn_of_terms_outside_strata
from cpue.longline.joining import Provisional, add_provisional, splice_onto
from cpue.longline.positions import whole_years
from cpue.longline.records import Fleet, choose_fleet, idle_keys
from cpue.longline.resampling import bootstrap_squares
from cpue.longline.squares import Mixtures, Squares, count_areas, weigh_by_squares
from cpue.longline.steps import record_steps, square_steps, step, with_steps
from cpue.longline.unreported import Unreported
from cpue.longline.vessels import catch_and_effort
from cpue.model.model import Model
from cpue.prepare.ledger import Logbook
from cpue.uncertainty.bootstrap import Bootstrap
from cpue.uncertainty.clustered import Clustering, cluster, clustering_check, measure
from cpue.uncertainty.errors import with_errors
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.summarised import SummarisedFit
from indices.index import Index
from indices.loading import Loaded, choose


@dataclass(frozen=True, eq=False, repr=False)
class Longline(SummarisedFit):
    fleet: Fleet
    #: The study's own index first. With squares: each mixture, `constant` and `variable`.
    indices: Mapping[str, Index] = field(default_factory=dict)
    squares: Squares | None = None
    #: Of the first series that squares weight, before any years are joined to it.
    bootstrap: Bootstrap | None = None
    #: The groups of years that vessels link, where the model has a vessel effect.
    links: list[list[int]] | None = None
    observer_ratios: pd.DataFrame | None = None
    provisional: Provisional | None = None
    #: Nominal catch rates of the two sources, by year and area.
    provisional_by_area: pd.DataFrame | None = None
    unreported: Unreported | None = None
    age_shift: pd.DataFrame | None = None
    #: Files read besides those that the settings name.
    files: tuple[Path, ...] = ()
    #: The checklist's lines on what the series that squares weight rest on.
    _checks: tuple[Finding, ...] = ()
    _clustering: Clustering | None = None

    @property
    def index(self) -> Index:
        return next(iter(self.indices.values()))

    @property
    def converged(self) -> bool:
        return all(index.converged for index in self.indices.values())

    def summary(self) -> pd.DataFrame:
        """Each series by year; without a model, the ledger."""
        if len(self.indices) < 2:
            return self.index.to_frame() if self.indices else self.fleet.records.summary()
        values = {name: one.table.set_index("year")["value"] for name, one in self.indices.items()}
        return pd.DataFrame(values).reset_index()

    def to_frame(self) -> pd.DataFrame:
        """The columns of `index.csv` for every series, which the column `index` names."""
        frames = {name: index.to_frame() for name, index in self.indices.items()}
        return pd.concat(frames, names=["index"]).reset_index(0).reset_index(drop=True)

    def changed(self, change: Callable[[str, Index], Index]) -> "Longline":
        return replace(self, indices={name: change(name, i) for name, i in self.indices.items()})


def start_result(fleet: Fleet, unreported: Unreported | None) -> Longline:
    """What needs no model, so that its errors come before any fitting."""
    for finding in idle_keys(fleet):
        warn(finding)
    return Longline(fleet, unreported=unreported)


def build_indices(
    result: Longline,
    model: Model,
    plain: Index,
    settings: IndexSettings,
    real_time: Logbook | None = None,
    older: Sequence[Loaded] = (),
    bootstrap: BootstrapSettings | None = None,
    seed: int = 1,
) -> Longline:
    """Squares, provisional years, splice, then the observer or unreported-catch correction.

    The corrections come last, as the sources that are joined lack them too. `plain` is the
    model's usual index, which stands where no squares weight it, and `bootstrap` is for those that
    squares do weight. `older` are the indices to splice.
    """
    fleet, own, mixtures = result.fleet, result.fleet.settings, {}
    result = replace(result, indices={"index": plain})
    if own.squares:
        squares = weigh_by_squares(model, count_areas(fleet.counted, own), own, settings)
        warn_of_terms_outside_strata(squares.rates, own, settings)
        ruled = settings.model_copy(update={"empty_cells": "blank"})
        for finding in idle_index_keys(model, squares.rates.layout, ruled, has_grid=True):
            warn(finding)
        if settings.empty_cells != "blank":
            warn(Finding("longline.idle.empty_cells"))
        mixtures = squares.mixtures()
        lines = [squares.support(settings), year_links(model), last_year_check(fleet.all_sets)]
        checks = tuple(filter(None, lines))
        made = {name: squares.estimate(name, mixture) for name, mixture in mixtures.items()}
        for name, one in made.items():
            steps = square_steps(squares, name, settings, fleet)
            made[name] = replace(one, index=with_steps(one.index, *steps))
        main, names = next(iter(made)), () if bootstrap else settings.clustered_by
        first, clustering = with_errors(model, made[main], resampled=bool(bootstrap))
        findings = with_warnings(first.index, checks).findings
        indices = {}
        for name, one in made.items():
            index = first.index if name == main else cluster(model, one, names).index
            indices[name] = dated(replace(index, findings=findings), fleet.all_sets)
        clustering = None if bootstrap and bootstrap.by else measure(model, first, clustering)
        checks = (*checks, *first.checks, *([clustering_check(clustering)] if clustering else []))
        result = replace(
            result, squares=squares, indices=indices, _checks=checks, _clustering=clustering
        )
        if bootstrap and result.converged:
            done = bootstrap_squares(squares, indices, settings, bootstrap, seed)
            result = replace(result, bootstrap=next(iter(done.values())))
            result = result.changed(lambda name, _: done[name].index)
        elif bootstrap:
            warn(Finding("longline.no_bootstrap"))
    before = [str(own) for own in record_steps(fleet)]
    result = result.changed(lambda _, index: replace(index, steps=(*before, *index.steps)))
    if own.provisional and real_time is not None:
        later = choose_fleet(real_time, own, fleet.core)
        result = _with_provisional(result, later, model, settings, mixtures)
    if own.splice:
        result = _spliced(result, list(older))
    if own.observer:
        result = _with_observers(result, model, settings, mixtures)
    if unreported := result.unreported:
        result = result.changed(lambda _, index: unreported.correct(index))
    if shift := own.age_shift:
        shifted = step("age_shift", first=shift.ages[0], last=shift.ages[1])
        result = result.changed(lambda _, index: with_steps(index, shifted))
    return result


def _with_provisional(
    result: Longline, later: Fleet, model: Model, settings: IndexSettings, mixtures: Mixtures
) -> Longline:
    own = later.settings.provisional
    assert own is not None
    refit = observer.fit_same_terms(later.records, model)
    layout = result.squares.rates.layout if result.squares else lay_out(model, settings)
    settings = held_alike(settings, layout, refit.logbook)
    if result.squares:
        areas = count_areas(later.counted, later.settings, like=result.squares.areas)
        squares = weigh_by_squares(refit, areas, later.settings, settings)
        made = {name: squares.estimate(name, mixture) for name, mixture in mixtures.items()}
    else:
        made = {"index": build_index(refit, settings)}
    theirs = {name: cluster(refit, one, settings.clustered_by).index for name, one in made.items()}
    joined = {
        name: add_provisional(index, theirs[name], own.first_year)
        for name, index in result.indices.items()
    }
    by_area = None
    if own.area:
        rates = {
            "real_time": _nominal(later, own.area),
            "logbook": _nominal(result.fleet, own.area),
        }
        by_area = pd.DataFrame(rates).dropna().sort_index().reset_index()
        by_area["ratio"] = by_area["real_time"] / by_area["logbook"]
    return replace(
        result.changed(lambda name, _: joined[name].index),
        provisional=next(iter(joined.values())),
        provisional_by_area=by_area,
        files=(*result.files, *later.all_sets.table.files),
    )


def _nominal(fleet: Fleet, area: str) -> pd.Series:
    sets = fleet.sets
    catch, effort = catch_and_effort(sets, "provisional.area")
    keys = {"year": whole_years(sets), "area": sets.frame[sets.column(area)].to_numpy()}
    sums = pd.DataFrame(keys | {"catch": catch, "effort": effort}).groupby(list(keys)).sum()
    return sums["catch"] / sums["effort"]


def _spliced(result: Longline, found: list[Loaded]) -> Longline:
    own = result.fleet.settings.splice
    assert own is not None
    main = result.index

    def splice(name: str, index: Index) -> Index:
        try:
            old = choose(found, name if len(found) > 1 else None)
        except InputError:
            # The two pure series are by-products, for which the old source need have no match.
            if name in ("constant", "variable") and index is not main:
                return index
            raise
        return splice_onto(index, old.index, own.overlap)

    return replace(result.changed(splice), files=(*result.files, *found[0].files))


def _with_observers(
    result: Longline, model: Model, settings: IndexSettings, mixtures: Mixtures
) -> Longline:
    fleet, own = result.fleet, result.fleet.settings.observer
    assert own is not None
    records = fleet.single_records(
        observer.mark_observed(fleet.sets, own), own.column, *own.interactions
    )
    refit = observer.fit_with_observer(records, model, own)
    if result.squares:
        ratios, converged = observer.square_ratios(
            refit, result.squares, mixtures, fleet.settings, settings
        )
    else:
        ratios, converged = observer.plain_ratios(refit, own, settings)
    main = next(iter(ratios.values()))
    compared = step("observer_ratios", low=main["ratio"].min(), high=main["ratio"].max())
    result = result.changed(lambda _, index: with_steps(index, compared))
    if years := own.years:
        result = result.changed(
            lambda name, index: replace(
                observer.adjust_for_observers(index, ratios[name], years),
                converged=index.converged and converged,
            )
        )
    return replace(result, observer_ratios=main)
