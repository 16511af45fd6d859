"""A study with `model.by` is the studies of its regions, side by side."""

import numpy as np
import pytest
import tomlkit
from numpy.testing import assert_allclose
from small_fleet import fleet, run

import cpue
import indices
from cpue_common.errors import InputError, collect_warnings

LOG = fleet(900, mean=lambda frame: 0.2 * (frame["year"] - 2001) * (frame["area"] == "west"))
LOG = LOG.assign(half=1 + (LOG["month"] > 6), area=LOG["area"].replace("middle", "north/南"))
LOG = LOG[(LOG["area"] != "east") | (LOG["year"] > 2001)]
MODEL = {"family": "lognormal", "formula": "y ~ year * half + vessel", "by": "area"}


def separately(frame=LOG, model=None, **sections):
    return run(frame, model=MODEL | (model or {}), logbook={"period": "half"}, **sections)


def test_each_series_is_that_of_its_own_records():
    done = separately(index_retrospective={"peels": 1})
    index = done.index
    assert index.key_columns == ["year", "period", "area"]
    assert list(done.fits) == ["east", "north-南", "west"]
    assert done.results["model"]["n"] == len(LOG)
    for rows, (area, records) in zip(index.group_rows(), LOG.groupby("area"), strict=True):
        alone = cpue.fit(records, MODEL["formula"], "lognormal", period="half").index()
        assert set(index.table["area"].iloc[rows]) == {area}
        assert index.time_names()[rows].tolist() == alone.time_names().tolist()
        assert_allclose(index.table["value"].iloc[rows], alone.table["value"])
        assert_allclose(index.covariance[np.ix_(rows, rows)], alone.covariance)
        assert not np.delete(index.covariance[rows], rows, axis=1).any()
    assert len(done.results["index_retrospective"]["by_group"]) == 3
    assert {check.name: check.status for check in done.checks}["separate_fits"] == "pass"


def test_a_check_that_one_fit_fails_is_carried_by_the_index():
    index = separately(LOG[(LOG["area"] != "west") | (LOG["year"] != 2003)]).index
    (check,) = index.failed_checks
    assert "area west: " in check.reason and "east" not in check.reason


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frame": LOG.assign(y=LOG["y"] * (LOG["area"] != "west"))}, "for area west: "),
        ({"model": {"by": "vessel"}, "masking": {}}, "cannot be masked"),
        ({"model": {"by": "year"}}, "no series"),
        ({"command": lambda study: cpue.simulate(study, replicates=2)}, "takes no model.by"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        separately(**keys)


@pytest.mark.slow
def test_the_folder_the_store_and_the_update(tmp_path):
    LOG[(LOG["year"] < 2004) | (LOG["year"] + LOG["half"] == 2005)].to_csv(
        tmp_path / "old.csv", index=False
    )
    LOG.to_csv(tmp_path / "new.csv", index=False)
    study = {"store": "store", "logbook": {"file": "old.csv", "period": "half"}, "model": MODEL}
    study |= {"diagnostics": {"enabled": False}, "publish": {"name": "ll"}}
    (file := tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    with collect_warnings():
        done = cpue.run(file, out=tmp_path / "out", report=False)
        assert cpue.run(file).results["publish"]["version"] == "ll@1"
        west = cpue.run(tmp_path / "out/fits/west/study.toml").index
        update = cpue.update("ll@1", file, overrides={"logbook.file": "new.csv"}, peels=0)
    stored = indices.read("ll@1", tmp_path / "store")
    assert stored.time == done.index.time and stored.by == ("area",)
    assert_allclose(stored.table["value"][stored.table["area"] == "west"], west.table["value"])
    revisions = update.revisions.dropna(subset="total")
    assert len(revisions) == len(stored.table) and set(revisions["period"]) == {1, 2}
    # The rest of 2004 is added, and is no revision of the records.
    assert_allclose(revisions["total"], revisions["added_years"], atol=1e-9)
