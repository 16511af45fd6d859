import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import cpue


@pytest.fixture
def trips(fishery):
    """Six hauls a trip, which share its luck."""
    frame, rng = fishery(300, years=4), np.random.default_rng(5)
    hauls = frame.assign(trip=frame.index).loc[frame.index.repeat(6)].reset_index(drop=True)
    return hauls.assign(cpue=hauls["cpue"] * np.exp(rng.normal(0, 0.5, len(hauls))))


def relative_errors(covariance):
    """Of the years' effects about their mean, from their treatment contrasts."""
    years = np.pad(np.asarray(covariance)[1:4, 1:4], (1, 0))
    centring = np.eye(4) - 1 / 4
    return np.sqrt(np.diag(centring @ years @ centring))


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_by_trip_it_gives_the_cluster_robust_errors(trips, family):
    fit = cpue.fit(trips, "cpue ~ year + area + vessel", family)
    done = fit.bootstrap(by="trip", replicates=300)
    theirs = smf.ols("np.log(cpue) ~ C(year) + area + vessel", trips)
    if family == "gamma":
        gamma = sm.families.Gamma(sm.families.links.Log())
        theirs = smf.glm("cpue ~ C(year) + area + vessel", trips, family=gamma)
    robust = theirs.fit(cov_type="cluster", cov_kwds={"groups": trips["trip"]}).cov_params()
    table = done.index.to_frame()
    assert table["relative_se_log"].to_numpy() == pytest.approx(relative_errors(robust), rel=0.15)
    assert table["value"].equals(fit.index().to_frame()["value"])
    assert done.results["median_ratio"] > 1.5 and done.results["units"] == 300


def test_by_record_it_agrees_with_the_delta_method(fishery):
    frame = fishery(1500, years=4).assign(cpue=lambda f: f["cpue"] * (f["month"] > 3))
    fit = cpue.fit(frame, "cpue ~ year + area + vessel + s(depth, k=4)", "delta-lognormal")
    assert fit.bootstrap(replicates=150).results["median_ratio"] == pytest.approx(1, abs=0.12)


def test_a_trip_brings_its_random_intercept_with_it(trips):
    done = cpue.fit(trips, "cpue ~ year + area + (1|trip)", "lognormal").bootstrap(by="trip")
    assert done.results["median_ratio"] == pytest.approx(1, abs=0.12)


def test_by_vessel_no_replicate_loses_a_fixed_vessel_effect(fishery):
    fit = cpue.fit(fishery(vessels=30), "cpue ~ year * area + vessel", "lognormal")
    done = fit.bootstrap(by="vessel", replicates=40, index={"by": "area"})
    assert done.results["failed"] == 0 and done.replicates.shape == (40, 18)
    assert done.results["median_ratio"] == pytest.approx(1, abs=0.25)
    assert fit.bootstrap(by=["vessel", "year"], replicates=20).results["units"] > 170


def test_two_tables_share_their_units(fishery):
    frame = fishery().assign(cpue=lambda f: f["cpue"] * (f["month"] > 3))
    one = cpue.fit(frame, "cpue ~ year", "delta-gamma")
    two = cpue.fit(frame[frame["cpue"] > 0], "cpue ~ year", "delta-gamma", presence_logbook=frame)
    first, second = (fit.bootstrap(by="vessel", replicates=20).replicates for fit in (one, two))
    assert first == pytest.approx(second)


def test_the_number_of_workers_does_not_matter(fishery):
    fit = cpue.fit(fishery(200), "cpue ~ year + area", "gamma")
    one, two = (fit.bootstrap(replicates=20, jobs=jobs).replicates for jobs in (1, 2))
    assert np.array_equal(one, two)


def test_units_that_cannot_be_resampled_are_refused(fishery):
    frame = fishery(200)
    with pytest.raises(cpue.InputError, match="no year has 3 different values of year"):
        cpue.fit(frame, "cpue ~ year").bootstrap(by="year")
    frame.loc[7, "vessel"] = None
    with pytest.raises(cpue.InputError, match=r"row 7.*blank"):
        cpue.fit(frame, "cpue ~ year").bootstrap(by="vessel")


def test_a_study_takes_its_errors_and_says_that_they_are_wider(trips, tmp_path):
    trips.to_csv(tmp_path / "hauls.csv", index=False)
    study = {
        "logbook": {"file": tmp_path / "hauls.csv"},
        "model": {"family": "lognormal", "formula": "cpue ~ year + area + vessel"},
        "diagnostics": {"enabled": False},
    }
    plain, run = cpue.run(study), cpue.run(study | {"bootstrap": {"by": "trip", "replicates": 60}})
    assert "diagnostics" not in plain.results
    assert (run.index.to_frame()["se_log"] > 1.4 * plain.index.to_frame()["se_log"]).all()
    check = next(check for check in run.checks if check.name == "bootstrap")
    assert check.status == "warn" and "much wider" in check.reason
    methods = repr(run.outcomes["standardise"].sections)
    assert "refitted the model 60 times" in methods and "found by the delta method" not in methods
