import numpy as np
import pandas as pd
import pytest
import tweedie as peer
from scipy import stats

import cpue
from cpue.diagnostics import steps
from cpue.diagnostics.residuals import sets
from cpue.model.distributions import Distribution
from cpue.model.families import tweedie_distribution as tweedie
from cpue.model.families.continuous import Gamma, Gaussian
from cpue.model.families.counts import Binomial, NegativeBinomial, Poisson


def outcomes(found, part="model"):
    return found.results["residual_tests"][part]


def statuses(found):
    return {check.name: check.status for check in found.checks}


@pytest.mark.parametrize(
    ("family", "precision", "reference"),
    [
        (Gaussian(2.0), 4, lambda mean: stats.norm(mean, 0.5**0.5)),
        (Gamma(2.0), 4, lambda mean: stats.gamma(2, scale=mean / 2)),
        (Poisson(), 1, stats.poisson),
        (NegativeBinomial(theta=1.5), 1, lambda mean: stats.nbinom(1.5, 1.5 / (1.5 + mean))),
        (Binomial(), 1, lambda mean: stats.binom(1, mean)),
        (Binomial(), 7, lambda mean: stats.binom(7, mean)),
    ],
)
def test_distribution_functions_match_scipy(family, precision, reference):
    own = Distribution(family, np.linspace(-2, 3, 300), np.full(300, float(precision)))
    y, theirs = own.draw(np.random.default_rng(0)), reference(own.mean)
    value = np.rint(y * precision) if family.limits else y
    lower, upper = own.steps(y)
    assert upper == pytest.approx(theirs.cdf(value), abs=1e-10)
    assert lower == pytest.approx(theirs.cdf(value - bool(family.limits)), abs=1e-10)


@pytest.mark.parametrize("power", [1.05, 1.3, 1.6, 1.95])
def test_the_tweedie_series_table_and_saddlepoint_agree(power):
    rng, count = np.random.default_rng(0), 14_000
    mean, dispersion = np.exp(rng.normal(1, 1.5, count)), np.exp(rng.normal(0, 1.5, count))
    rate, shape = mean ** (2 - power) / dispersion / (2 - power), (2 - power) / (power - 1)
    y = rng.gamma((rng.poisson(rate) + (rng.random(count) < 0.9)) * shape, mean / shape / rate)
    whole = tweedie.distribution_function(y, mean, dispersion, power)
    rows = np.r_[:150, np.flatnonzero((rate > 100) & (rate < 1000))[:20]]
    some = tweedie.distribution_function(y[rows], mean[rows], dispersion[rows], power)
    counts = np.arange(1, 1500)[:, None]
    scale = (mean / shape / rate)[rows]
    terms = stats.poisson.pmf(counts, rate[rows]) * stats.gamma.cdf(y[rows] / scale, counts * shape)
    exact, known = np.exp(-rate[rows]) + terms.sum(axis=0), rate[rows] < 1000
    assert some[known] == pytest.approx(exact[known], abs=3e-5)
    assert whole[rows][known] == pytest.approx(exact[known], abs=1e-3)


def test_the_tweedie_distribution_function_matches_the_tweedie_package():
    y = np.array([0, 0.2, 3, 15.0])
    ours = tweedie.distribution_function(y, np.full(4, 2.0), np.full(4, 1.5), 1.4)
    assert ours == pytest.approx(peer.tweedie(mu=2.0, p=1.4, phi=1.5).cdf(y), abs=1e-6)


@pytest.mark.parametrize("name", ["negative-binomial", "tweedie, power 1.3", "delta-lognormal"])
def test_correct_models_are_rejected_about_one_time_in_twenty(trials, name):
    # Nine tests on each of 60 data sets: the standard error of their mean rate is about 1%.
    assert 0.02 < trials.rejections(trials.CORRECT[name], 60).mean() < 0.085


@pytest.mark.parametrize("name", ["binomial", "delta-gamma"])
def test_the_dispersion_test_is_centred_where_presence_is_modelled(trials, name):
    family, formula, draw = trials.CORRECT[name]
    rng, settings, sizes = np.random.default_rng(3), trials.DiagnosticsSettings(simulations=20), []
    for _ in range(60):
        frame, eta = trials.records(rng)
        model = cpue.fit(frame.assign(y=draw(rng, frame, eta)), formula, family)._model
        whole = sets.residual_sets(trials.LogbookViews(model, settings), settings, rng)[0]
        sizes.append((np.mean(whole.tested_scores**2) / (1 + whole.bias.square) - 1) * np.sqrt(600))
    # In standard deviations. Without the excess the mean is 0.75; its standard error is 0.13.
    assert abs(np.mean(sizes)) < 0.35


def test_the_zeros_test_is_centred_for_counts(trials):
    family, formula, draw = trials.CORRECT["poisson"]
    rng, settings, sizes = np.random.default_rng(3), trials.DiagnosticsSettings(simulations=20), []
    for _ in range(60):
        frame, eta = trials.records(rng)
        model = cpue.fit(frame.assign(y=draw(rng, frame, eta)), formula, family)._model
        (whole,) = sets.residual_sets(trials.LogbookViews(model, settings), settings, rng)
        count, _, chances = whole.zeros
        surplus = count - chances.sum() + whole.bias.zeros * len(chances)
        sizes.append(surplus / np.sqrt(chances @ (1 - chances)))
    # Without the bias the mean is -0.7.
    assert abs(np.mean(sizes)) < 0.35


@pytest.mark.parametrize(
    ("name", "test"),
    [
        ("poisson, overdispersed (theta 8)", "dispersion"),
        ("poisson, 5% extra zeros", "zeros"),
        ("delta-lognormal, t(3) tails", "uniformity"),
        ("lognormal, depth left out", "depth"),
        ("lognormal, year:area left out", "year:area"),
        ("lognormal, swings over months", "temporal"),
        ("lognormal, moving patches", "spatial"),
    ],
)
def test_planted_faults_are_caught(trials, name, test):
    assert trials.rejections(trials.FAULTY[name], 10)[test] >= 0.6


def test_the_whole_delta_model_shows_a_heavy_tail_of_its_positive_part(fishery, diagnose):
    frame, rng = fishery(4000), np.random.default_rng(2)
    noise = 0.4 * rng.standard_t(3, len(frame))
    frame["cpue"] = (rng.random(len(frame)) < 0.75) * np.exp(frame["eta"] + noise)
    found = diagnose(frame, "cpue ~ year + area + vessel", "delta-lognormal")
    assert list(found.residuals().groupby("part", sort=False).size().items()) == [
        ("model", 4000),
        ("presence", 4000),
        ("positive", (frame["cpue"] > 0).sum()),
    ]
    assert (
        outcomes(found)["uniformity"]["p_value"]
        < 1e-3
        < outcomes(found, "presence")["uniformity"]["p_value"]
    )
    assert statuses(found)["residual_distribution"] == "warn"


def test_gaussian_residuals_are_the_standardised_ones(fishery, diagnose):
    import statsmodels.formula.api as smf

    frame = fishery().assign(w=lambda f: f["month"] / 4).set_index(np.arange(900) * 2)
    found = diagnose(frame, "cpue ~ year + area", model={"precision_weights": "w"})
    theirs = smf.wls("np.log(cpue) ~ C(year) + area", frame, weights=frame["w"]).fit()
    assert found.residuals()["normal_score"].to_numpy() == pytest.approx(
        theirs.resid_pearson, abs=1e-6
    )


def test_frequency_weights_count_as_repeated_rows(fishery, diagnose):
    frame = fishery(300).assign(times=lambda f: f["month"] % 3)
    weighted = diagnose(frame, "cpue ~ year + area", model={"frequency_weights": "times"})
    repeated = diagnose(
        frame.loc[frame.index.repeat(frame["times"])].reset_index(), "cpue ~ year + area"
    )
    for name, column in [("anova", "statistic"), ("influence", "overall"), ("coverage", "records")]:
        assert list(weighted.tables[name][column]) == pytest.approx(
            list(repeated.tables[name][column])
        )
    for test in ("uniformity", "dispersion", "outliers"):
        assert outcomes(weighted)[test]["effect"] == pytest.approx(
            outcomes(repeated)[test]["effect"]
        )


def test_the_seed_settles_the_residuals(fishery, diagnose):
    frame = fishery(300).assign(n=lambda f: f["cpue"].round())
    first, again, other = (
        diagnose(frame, "n ~ year", "poisson", model={"seed": seed}) for seed in (1, 1, 2)
    )
    assert first.results == again.results
    assert first.residuals().equals(again.residuals())
    assert not first.residuals().equals(other.residuals())


def test_simulated_residuals_approach_the_quantile_ones(fishery, diagnose):
    frame = fishery(400)
    exact, few, many = (
        diagnose(frame, "cpue ~ year + area", "gamma", **keys).residuals()["residual"]
        for keys in (
            {},
            {"residuals": "simulated"},
            {"residuals": "simulated", "simulations": 2000},
        )
    )
    assert (many - exact).abs().max() < 0.05 < (few - exact).abs().max()


@pytest.mark.parametrize("family", ["lognormal", "delta-lognormal"])
def test_redrawn_random_effects_leave_the_vessels_in_the_residuals(fishery, diagnose, family):
    frame = fishery(600, vessels=12)
    frame["cpue"] *= np.exp(frame["vessel"].str[-2:].astype(int) / 4)
    frame["cpue"] *= (family == "lognormal") | (frame["month"] > 1)
    kept, redrawn = (
        diagnose(
            frame,
            "cpue ~ year + area + (1|vessel)",
            family,
            residuals="simulated",
            random_effects=how,
        )
        for how in ("keep", "redraw")
    )
    shares = [f.results["residual_patterns"]["model"]["vessel"]["effect"] for f in (kept, redrawn)]
    assert shares[0] < 0.02 and shares[1] > 0.2


def test_separated_rows_have_no_residual_and_two_tables_have_no_whole(fishery, diagnose):
    frame = fishery()
    frame["cpue"] *= (frame["month"] > 4) | (frame["year"] == 2002)
    frame.loc[frame["year"] == 2003, "cpue"] = 0
    counts = diagnose(frame, "cpue ~ year + area", "delta-gamma").residuals()["part"].value_counts()
    assert counts["model"] == (frame["year"] != 2003).sum()
    assert counts["presence"] == (~frame["year"].isin([2002, 2003])).sum()
    survey = frame[["year", "area", "cpue"]].iloc[::2]
    found = diagnose(frame, "cpue ~ year + area", "delta-gamma", model={"presence_logbook": survey})
    assert set(found.residuals()["part"]) == {"presence", "positive"}


def test_large_data_use_a_stated_sample_and_a_harmless_misfit_passes(diagnose):
    rng, rows = np.random.default_rng(0), 110_000
    year = rng.integers(2001, 2005, rows)
    gear = np.where(
        np.arange(rows) < 4, "rare", np.where(rng.random(rows) < (year - 2000) / 5, "a", "b")
    )
    frame = pd.DataFrame({"year": year, "gear": gear})
    frame["cpue"] = np.exp((gear == "a") + rng.standard_t(15, rows))
    found = diagnose(frame, "cpue ~ year + gear", sample=5000)
    assert found.results["sampled_rows"] == {
        "simulations": 5000,
        "refits": pytest.approx(5000, rel=0.1),
    }
    assert outcomes(found)["uniformity"]["n"] == rows
    assert outcomes(found)["uniformity"]["p_value"] < 0.01
    assert statuses(found)["residual_distribution"] == "pass"
    by_step = found.tables["step_index"].groupby("step")["relative"].apply(np.array)
    nominal = np.log(frame["cpue"]).groupby(year).mean()
    assert by_step[1] == pytest.approx(np.exp(nominal - nominal.mean()), rel=0.03)
    final = cpue.fit(frame, "cpue ~ year + gear", "lognormal").index().table["value"]
    assert by_step[2] == pytest.approx(final / stats.gmean(final))


def test_columns_are_found_by_japanese_names_or_by_the_settings(fishery, diagnose):
    frame = fishery()
    frame["cpue"] *= np.exp(np.sin(frame["lon"] * 3))
    frame["day"] = pd.to_datetime(frame[["year", "month"]].assign(day=frame.index % 28 + 1))
    usual = outcomes(diagnose(frame, "cpue ~ year"))
    names = {"lat": "緯度", "lon": "経度", "vessel": "船名", "area": "海区", "day": "操業日"}
    assert outcomes(diagnose(frame.rename(columns=names), "cpue ~ year")) == usual
    odd = frame.rename(columns=dict(zip(names, "abcde", strict=True))).assign(
        logged=frame["day"].min()
    )
    plain = diagnose(odd.drop(columns="e"), "cpue ~ year")
    assert not {"spatial", "serial", "temporal"} & set(outcomes(plain))
    keys = {"latitude": "a", "longitude": "b", "vessel": "c", "area": "d", "date": "e"}
    named = diagnose(odd, "cpue ~ year", covariates="b", **keys)
    assert outcomes(named) == usual and usual["spatial"]["effect"] > 0.2
    assert named.results["residual_patterns"]["model"]["b"]["effect"] > 0.3
    assert "year:d" in named.results["residual_patterns"]["model"]
    with pytest.raises(cpue.InputError, match="Did you mean 'depth'"):
        diagnose(odd, "cpue ~ year", covariates="dept")


def test_a_ground_across_the_date_line_with_one_stray_position(fishery, diagnose):
    frame = fishery()
    frame["lon"] = (frame["lon"] + 38.5 + 180) % 360 - 180
    frame.loc[0, "lat"], frame.loc[1, "lon"] = 4.2, np.nan
    cells = diagnose(frame, "cpue ~ year").tables["effort_map"]
    assert cells["east"].between(178, 182).all() and cells["north"].min() > 40
    assert cells["records"].sum() == len(frame) - 2


def test_a_diagnostic_that_fails_is_reported_and_the_rest_stand(fishery, monkeypatch):
    def broken(*_):
        raise FloatingPointError("overflow")

    monkeypatch.setattr(sets, "simulate", broken)
    monkeypatch.setattr(steps, "steps", broken)
    found = cpue.fit(fishery(), "cpue ~ year + area", "gamma").diagnose()
    assert set(found.results["failures"]) == {"residuals", "steps"}
    assert (
        statuses(found)["diagnostics"] == "warn" and statuses(found)["dispersion"] == "not checked"
    )
    assert {"anova", "gvif", "influence"} <= set(found.tables)


def test_shrunken_random_intercepts_make_no_pattern_with_the_fitted_value():
    random = np.random.default_rng(1)
    trip = np.repeat(np.arange(600), 3)
    rate = np.exp(0.1 * (trip % 5) + random.normal(0, 0.5, 600)[trip] + random.normal(0, 1, 1800))
    frame = pd.DataFrame(
        {"year": 2001 + trip % 5, "trip": trip, "cpue": rate * (random.random(1800) < 0.7)}
    )
    checked = cpue.fit(frame, "cpue ~ year + (1|trip)", "delta-lognormal").diagnose()
    table = checked.tables["residual_patterns"]
    effects = table["effect"][table["against"].str.contains("fitted")]
    assert len(effects) == 3 and effects.max() < 0.01
