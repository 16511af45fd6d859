"""Each key of `[index]`, `[longline]` and `[summed_index]` changes the result, or says why not."""

import functools
import typing

import numpy as np
import pandas as pd
import pytest
from small_fleet import counts, fleet, warned

import cpue
import indices
from cpue.index.settings import IndexSettings
from cpue.longline.settings import LonglineSettings, SummedSettings
from cpue_common.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

GRID = pd.DataFrame({"depth": [60, 300], "km2": [1, 3]})
#: A value for each key, and any other keys that it needs.
INDEX = {
    "by": ("area", {}),
    "clustered_by": ("vessel", {}),
    "part": ("positive", {}),
    "average": ("link", {}),
    "bias_correction": (False, {}),
    "weights": ({"area": "observed"}, {}),
    "levels": ({"area": ["east"]}, {}),
    "at": ({"depth": 60}, {}),
    "grid": (GRID, {}),
    "grid_weight": ("km2", {"grid": GRID}),
    "year_interactions": ("zero", {}),
    "typical_effort": (1, {}),
    "total": (True, {"grid": GRID}),
    "empty_cells": ("fill", {}),
    "out_of_range": ("clamp", {"grid": GRID}),
}


@functools.cache
def fitted():
    """A model for which every key has a meaning."""
    frame = fleet(mean=lambda f: 0.3 * (f["year"] - 2003) * (f["area"] == "east"))
    frame = frame.assign(gear=np.where(frame["month"] > 6, "pots", "nets"))
    frame = frame[(frame["year"] != 2003) | (frame["gear"] != "pots")]
    terms = "year * gear + area + depth + (1|year:area) + offset(log(month))"
    return cpue.fit(frame, f"log(y * month + 0.1) ~ {terms}")


@pytest.mark.parametrize("key", INDEX)
def test_a_key_changes_the_index(key):
    value, needs = INDEX[key]
    fit = (
        cpue.fit(fleet(200, draw=counts), "y ~ year", "delta-gamma") if key == "part" else fitted()
    )
    before, after = (fit.index(**needs | own).to_frame() for own in ({}, {key: value}))
    assert not before[["value", "se_log"]].round(6).equals(after[["value", "se_log"]].round(6))


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({}, None),
        ({"bias_correction": False}, "bias_correction"),
        ({"total": True}, "total"),
        ({"year_interactions": "zero"}, "year_interactions"),
        ({"typical_effort": 2}, "typical_effort"),
        ({"empty_cells": "fill"}, "empty_cells"),
        ({"out_of_range": "clamp"}, "out_of_range"),
        ({"at": {"depth": 60}}, "column"),
        ({"levels": {"vessel": ["Maru00"]}}, "column"),
        ({"weights": {"area": "observed"}, "at": {"area": "east"}}, "held"),
    ],
)
def test_a_key_of_the_index_that_changes_nothing_says_so(keys, kind):
    fit = cpue.fit(fleet(100), "y ~ year + area", "gamma")
    assert warned(lambda: fit.index(**keys)) == ({f"index.idle.{kind}"} if kind else set())


def sets(years=5, seed=0):
    frame, rng = fleet(400, seed, years), np.random.default_rng(seed)
    return frame.assign(
        month=frame["month"] % 2 + 1,
        lat=frame["lat"] * 4 - 130,
        hooks=rng.integers(1, 4, 400),
        owner=rng.choice(list("abcd"), 400),
        seen=rng.random(400) < 0.5,
        watched=rng.random(400) < 0.5,
        shark=rng.poisson(0.5, 400),
        season=rng.integers(1, 3, 400),
        north=rng.uniform(30, 50, 400),
    )


YEARS = pd.DataFrame({"year": range(1998, 2009)})
CATCHES = YEARS.assign(reported=100.0, logged=80.0, hidden=20.0, other=30.0, part=0.5, seen=10.0)
SALES = YEARS[3:].assign(market=[100, 100, 130, 80, 140, 120, 108, 100], sold=110)
AGES = YEARS.assign(a1=10.0, a2=20.0, a3=15.0, a4=5.0)
OLD = indices.Index.from_frame(
    pd.DataFrame({"year": range(1998, 2004), "value": [5, 4, 6, 3, 2, 4]})
)
MARKET = {"file": SALES, "years": [2002, 2005]}
#: The least that each step needs.
STEPS = {
    "core_vessels": {"rank": 3, "times": 2},
    "aggregate": {},
    "squares": {"strata": "area"},
    "observer": {"column": "seen", "observed": True},
    "provisional": {"file": sets(6, 1)},
    "splice": {"source": OLD},
    "unreported": {"file": CATCHES, "unreported": "hidden", "share": 0.5},
    "age_shift": {"file": AGES, "proportion": 0.2},
}
FROM_MARKET = {"unreported": {"file": CATCHES, "share": 0.5, "market": MARKET}}
BY_WEIGHT = {"age_shift": {"file": AGES, "weights": [1, 2, 4, 7], "weight_ratio": 1.1}}
SUMMED, CORE = {"aggregate": {}}, {"core_vessels": {"rank": 1, "times": 1}}
LONGLINE = {
    "latitude": ("north", SUMMED),
    "longitude": ("north", SUMMED),
    "month": ("season", SUMMED),
    "vessel": ("owner", CORE),
    "square_size": (2, SUMMED),
    **{f"{step}.use": (False, {}) for step in STEPS},
    "core_vessels.rank": (1, {}),
    "core_vessels.times": (4, {}),
    "core_vessels.years": ([2001, 2002], {}),
    "aggregate.by": ("area", {}),
    "aggregate.sum": ("shark", {}),
    "aggregate.mean": ("depth", {}),
    "aggregate.bycatch": ("shark", {}),
    "aggregate.filters": ("sets > 10", {}),
    "squares.strata": ("month", {}),
    "squares.constant_weight": (0.1, {}),
    "squares.rescale": (False, {}),
    "squares.count_size": (2, {}),
    "squares.count_from": ("core", CORE),
    "squares.cosine": (True, {}),
    "squares.unestimable": (
        "stop",
        {"formula": "y ~ year * area", "filters": "year != 2002 | area != 'west'"},
    ),
    "observer.column": ("watched", {}),
    "observer.observed": (False, {}),
    "observer.years": ([2001, 2002], {}),
    "observer.interactions": ("area", {}),
    "provisional.file": (sets(6, 2), {}),
    "provisional.first_year": (2004, {}),
    "provisional.area": ("area", {}),
    "splice.source": (OLD.rescale(factor=2), {}),
    "splice.overlap": ([2001, 2002], {}),
    "unreported.file": (CATCHES.assign(hidden=5.0), {}),
    "unreported.reported": ("logged", {}),
    "unreported.unreported": ("other", {}),
    "unreported.share": (0.2, {}),
    "unreported.observed": ("seen", {}),
    "unreported.fleet": ("logged", {}),
    "unreported.fleet_share": ("part", {}),
    "unreported.market.file": (SALES.assign(market=4), FROM_MARKET),
    "unreported.market.column": ("sold", FROM_MARKET),
    "unreported.market.lags": ([0.5, 0.5], FROM_MARKET),
    "unreported.market.years": ([2003, 2005], FROM_MARKET),
    "unreported.market.tie_last": (False, FROM_MARKET),
    "unreported.market.non_negative": (True, FROM_MARKET),
    "age_shift.file": (AGES.assign(a2=1.0), {}),
    "age_shift.weights": ([1, 2, 5, 9], BY_WEIGHT),
    "age_shift.weight_ratio": (1.2, BY_WEIGHT),
    "age_shift.proportion": (0.3, {}),
    "age_shift.ages": ([1, 4], {}),
}


def longline(**keys):
    keys = {"formula": "y / hooks ~ year", "catch": "y", "effort": "hooks"} | keys
    try:
        done = cpue.fit_longline(sets(), family="lognormal", **keys)
    except cpue.InputError as error:
        if "cannot estimate" not in str(error):
            raise
        return None
    tables = done.to_frame(), done.observer_ratios, done.provisional_by_area, done.age_shift
    return [list(done.fleet.records.frame), *(t.to_csv() for t in tables if t is not None)]


def with_key(keys, path, value):
    return keys | {path[0]: with_key(keys[path[0]], path[1:], value) if path[1:] else value}


@pytest.mark.parametrize("dotted", LONGLINE)
def test_a_key_changes_the_longline_result(dotted):
    (value, needs), path = LONGLINE[dotted], dotted.split(".")
    before = ({path[0]: STEPS[path[0]]} if path[1:] else {}) | needs
    assert longline(**with_key(before, path, value)) != longline(**before)


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"month": "moon"}, "column"),
        ({"squares": {"strata": "area", "count_from": "core"}}, "count_from"),
        ({"squares": {"strata": "area"}, "index": {"empty_cells": "skip"}}, "empty_cells"),
    ],
)
def test_a_key_of_the_longline_steps_that_changes_nothing_says_so(keys, kind):
    assert f"longline.idle.{kind}" in warned(lambda: cpue.fit_longline(sets(), "y ~ year", **keys))


def test_the_cells_change_a_summed_index():
    one, other = (
        cpue.summed_index(sets(), by=by, catch="y", effort="hooks") for by in ("area", "month")
    )
    assert not np.allclose(one.table["value"], other.table["value"])


def keys_of(section, prefix=""):
    for name, field in section.model_fields.items():
        kinds = [kind for kind in typing.get_args(field.annotation) if isinstance(kind, type)]
        inner = [kind for kind in kinds if issubclass(kind, Settings)]
        yield from keys_of(inner[0], f"{prefix}{name}.") if inner else [prefix + name]


def test_every_key_has_a_case():
    assert set(keys_of(IndexSettings)) - {"cell_size", "grid_columns"} == set(INDEX)
    assert set(keys_of(LonglineSettings)) == set(LONGLINE)
    assert set(keys_of(SummedSettings)) == {"by"}
