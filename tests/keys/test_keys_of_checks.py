"""Each key of the sections that choose and check a model changes the run, or says why it cannot."""

import functools
import json
from unittest import mock

import numpy as np
import pytest
from small_fleet import diagnosed, fleet, run, warned

import cpue
from cpue.diagnostics import steps
from cpue.diagnostics.settings import BootstrapSettings, DiagnosticsSettings, MaskingSettings
from cpue.selection.settings import SelectionSettings, ValidationSettings
from cpue.study.result import variant_sections
from cpue.study.sections.index_retrospective import IndexRetrospectiveSettings
from cpue.uncertainty.settings import SplitFleetSettings

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

SECTIONS = {
    "selection": SelectionSettings,
    "validation": ValidationSettings,
    "diagnostics": DiagnosticsSettings,
    "bootstrap": BootstrapSettings,
    "split_fleet": SplitFleetSettings,
    "masking": MaskingSettings,
    "index_retrospective": IndexRetrospectiveSettings,
}
QUICK = {
    "diagnostics": {"simulations": 20},
    "bootstrap": {"replicates": 20},
    "split_fleet": {"splits": 5},
}
STEPWISE = {"search": "stepwise"}
#: A value for each key, and any other keys that it needs.
CHANGES = {
    "selection.criterion": ("aic", {}),
    "selection.search": ("stepwise", {}),
    "selection.direction": ("backward", STEPWISE),
    "selection.start": ("smallest", STEPWISE | {"direction": "both"}),
    "selection.keep": (["year", "depth"], {}),
    "selection.forbid": (["area"], {}),
    "selection.least_gain": (0.5, STEPWISE),
    "selection.within": (1000, {}),
    "validation.folds": (3, {}),
    "validation.blocks": (8, {}),
    "validation.by": ("vessel", {}),
    "diagnostics.enabled": (False, {"enabled": True}),
    "diagnostics.residuals": ("simulated", {}),
    "diagnostics.simulations": (21, {}),
    "diagnostics.random_effects": ("redraw", {}),
    "diagnostics.sample": (1000, {}),
    "diagnostics.covariates": (["moon"], {}),
    "diagnostics.gvif_limit": (1.00001, {}),
    "diagnostics.cdi_plots": (1, {}),
    "diagnostics.vessel": ("owner", {}),
    "diagnostics.area": ("owner", {}),
    "diagnostics.latitude": ("moon", {}),
    "diagnostics.longitude": ("moon", {}),
    "diagnostics.date": ("landed", {}),
    "bootstrap.by": ("vessel", {}),
    "bootstrap.replicates": (21, {}),
    "split_fleet.by": ("month", {}),
    "split_fleet.splits": (9, {"by": "month"}),
    "masking.vessel": ("owner", {}),
    "masking.also": (["owner"], {}),
    "masking.least_vessels": (7, {}),
    "index_retrospective.peels": (1, {}),
}


def records(rows=300):
    frame, rng = fleet(rows), np.random.default_rng(0)
    days = (frame["year"].astype(str) + "-01-01").astype("datetime64[s]")
    return frame.assign(
        moon=rng.random(rows),
        owner=rng.choice(list("abcd"), rows),
        sailed=days + frame["month"].to_numpy() * np.timedelta64(25, "D"),
        landed=days + rng.integers(300, size=rows) * np.timedelta64(1, "D"),
    )


@functools.cache
def fitted(rows):
    return cpue.fit(records(rows), "y ~ year + area + depth + (1|vessel)", "lognormal")


@functools.cache
def outcome(section, keys):
    """What was found, without the entries that only repeat the settings."""
    keys = json.loads(keys)
    if section == "diagnostics" and "enabled" not in keys:
        with mock.patch.object(steps, "LARGE", 0):
            done = fitted(1500 if "sample" in keys else 200).diagnose(**keys)
        results, more = done.results, [figure.name for figure in done._places().figures()]
    else:
        done = run(records(200), "y ~ year + area + depth + vessel", **{section: keys})
        owner = done.outcomes["standardise"].result.model.logbook.frame["owner"].iloc[0]
        results, more = done.results.get(section, {}), [done.index.to_frame().to_dict(), owner]
    found = {key: own for key, own in results.items() if key not in SECTIONS[section].model_fields}
    return repr([found, [check.status for check in done.checks], more])


@pytest.mark.parametrize("dotted", CHANGES)
def test_a_key_changes_the_run(dotted):
    (section, key), (value, needs) = dotted.split("."), CHANGES[dotted]
    before = QUICK.get(section, {}) | needs | ({"sample": 2000} if key == "sample" else {})
    after = before | {key: value}
    assert outcome(section, json.dumps(after)) != outcome(section, json.dumps(before))


def test_every_key_has_a_case():
    keys = {f"{name}.{key}" for name, own in SECTIONS.items() for key in own.model_fields}
    # Those of fields are in test_spatial.py.
    assert keys == {*CHANGES, "diagnostics.mesh_refits", "diagnostics.far"}


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({}, None),
        ({"enabled": False}, "enabled"),
        ({"random_effects": "redraw"}, "random_effects"),
        ({"sample": 1000}, "sample"),
        ({"cdi_plots": 5}, "cdi_plots"),
        ({"latitude": "lat"}, "position"),
        ({"covariates": ["landed"]}, "columns"),
        ({"area": "sea"}, "columns"),
    ],
)
def test_a_key_of_the_diagnostics_that_changes_nothing_says_so(keys, kind):
    frame = records(100).drop(columns="lon").assign(sea="Okhotsk")
    said = warned(lambda: diagnosed(frame, "y ~ year", **keys))
    unused = {own for own in said if own.startswith("diagnostics.")}
    assert unused == ({f"diagnostics.unused.{kind}"} if kind else set())


@pytest.mark.parametrize(
    ("sections", "kind"),
    [
        ({"selection": {"least_gain": 0.05}}, "selection.unused.least_gain"),
        (
            {"selection": STEPWISE | {"direction": "both", "least_gain": 0.05}},
            "selection.unused.least_gain",
        ),
        ({"index_retrospective": {}, "logbook": {"until": 2003}}, "index_retrospective.fewer"),
        (
            {"masking": {"vessel": "vessel"}, "diagnostics": {"vessel": "owner", "enabled": False}},
            "masking.unused_vessel",
        ),
    ],
)
def test_a_key_of_a_study_that_changes_nothing_says_so(sections, kind):
    assert kind in warned(lambda: run(records(100), **sections))


def test_within_needs_a_run():
    said = warned(lambda: cpue.fit(fleet(100), "y ~ year + area", selection={"within": 9}))
    assert "selection.unused.within" in said


@pytest.mark.parametrize("keys", [{"direction": "backward"}, STEPWISE | {"start": "largest"}])
def test_a_key_of_another_search_is_refused(keys):
    with pytest.raises(cpue.InputError, match="needs"):
        cpue.fit(fleet(100), "y ~ year + area", selection=keys)


def test_a_variant_s_formula_that_the_search_cuts_down_is_shown_as_chosen():
    variants = {
        "searched": {"model": {"formula": "y ~ year + area + depth"}},
        "written": {"model": {"formula": "y ~ year + area + depth"}, "selection": False},
    }
    done = run(fleet(300), "y ~ year + area", selection={}, variants=variants)
    table, text = variant_sections(done)[0].blocks[:2]
    assert list(table.frame["chosen_formula"]) == ["y ~ year + area", ""]
    assert "selection = false" in text.text
