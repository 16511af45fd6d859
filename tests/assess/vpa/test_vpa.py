from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import WLS, add_constant
from statsmodels.stats.diagnostic import acorr_ljungbox

import assess
from assess.vpa.refits import peel
from cpue_common.errors import CpueWarning, InputError, collect_warnings, findings_of
from cpue_common.retrospective import retrospective
from indices.index import build_index

quiet = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
EQUATION = {False: "pope", True: "baranov"}


def noisy(values, sd=0.2, seed=3):
    return values * np.exp(np.random.default_rng(seed).normal(0, sd, len(values)))


@pytest.mark.parametrize("baranov", [False, True])
@pytest.mark.parametrize(("plus_group", "ratio"), [(True, 1), (False, 1), (False, 0.6)])
def test_exact_surveys_give_back_the_true_stock(simulate, baranov, plus_group, ratio):
    truth = simulate(baranov=baranov, plus_group=plus_group, ratio=ratio)
    keys = {"catch_equation": EQUATION[baranov], "oldest_f_ratio": ratio, "starts": 3}
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(sd=0), objective="least-squares", **keys)
    assert vpa.converged
    assert_allclose(vpa.numbers, truth.numbers, rtol=1e-5)
    assert_allclose(vpa.fishing_mortality, truth.f, rtol=1e-5)
    assert_allclose(vpa.index_table()["q"], 0.01, rtol=1e-5)


def test_the_oldest_f_ratio_of_a_plus_group(simulate):
    truth = simulate(baranov=True, ratio=0.6)
    keys = {"catch_equation": "baranov", "oldest_f_ratio": "estimate", "objective": "least-squares"}
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(sd=0), starts=2, **keys)
    assert vpa.parameters["oldest_f_ratio"] == pytest.approx(0.6, rel=1e-4)
    # With Pope's equations the survivors are shared as C[A - 1] : C[A] / ratio.
    pope = assess.fit_vpa(truth.stock(), oldest_f_ratio=0.6)
    catch, numbers = truth.catch[2010], pope.numbers
    share = catch[3] / (catch[3] + catch[4] / 0.6)
    wanted = share * numbers[2011][4] * np.exp(0.3) + catch[3] * np.exp(0.15)
    assert numbers[2010][3] == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["mean", "selectivity", "selectivity-update"])
def test_methods_that_borrow_from_earlier_years(simulate, method):
    truth = simulate(steady=method != "selectivity-update")
    series = truth.series(truth.values("biomass"))
    vpa = assess.fit_vpa(truth.stock(), series, terminal_f=method, objective="least-squares")
    assert_allclose(vpa.numbers, truth.numbers, rtol=1e-5)


@pytest.mark.parametrize("baranov", [False, True])
@pytest.mark.parametrize("pooled", [slice(2001, 2008), slice(2012, 2020), slice(2006, 2009)])
def test_a_plus_group_whose_age_changes(simulate, baranov, pooled):
    truth = simulate(baranov=baranov, flat=True)
    catch, numbers = truth.catch.copy(), truth.numbers.copy()
    for table in (catch, numbers):
        table.loc[3, pooled] += table.loc[4, pooled]
        table.loc[4, pooled] = np.nan
    stock = truth.stock(catch_numbers=catch, oldest_age_varies=True)
    terminal = list(truth.f[2020][: stock.oldest[-1] + 1])
    vpa = assess.fit_vpa(stock, terminal_f=terminal, catch_equation=EQUATION[baranov])
    assert_allclose(vpa.numbers, numbers, rtol=1e-9)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_catch_obeys_the_catch_equation(seed, baranov, plus_group):
    generator = np.random.default_rng(seed)
    catch = np.exp(generator.normal(0, 2, (4, 6)))
    catch[0, :-1] *= generator.integers(0, 2, 5)
    m = generator.uniform(0, 2)
    keys = {"weight_at_age": 1, "maturity": 1, "natural_mortality": m, "plus_group": plus_group}
    stock = assess.read_stock(catch_numbers=pd.DataFrame(catch, columns=range(2001, 2007)), **keys)
    vpa = assess.fit_vpa(stock, terminal_f=[0.3] * 3, catch_equation=EQUATION[baranov])
    n, f = vpa.numbers.to_numpy(), vpa.fishing_mortality.to_numpy()
    share = f / (f + m) * -np.expm1(-f - m) if baranov else -np.expm1(-f) * np.exp(-m / 2)
    assert_allclose(n * share, catch, rtol=1e-9)
    assert_allclose((n * np.exp(-f - m))[:2, :-1], n[1:3, 1:], rtol=1e-9)


def test_each_index_keeps_its_own_settings(truth):
    kinds = {
        "recruits": {"tracks": "numbers", "ages": (0, 0), "timing": 0.0},
        "older": {"tracks": "biomass", "ages": (1, 3), "timing": 0.5},
        "spawners": {"tracks": "ssb", "timing": 0.9},
    }
    series = [
        truth.series(3 * truth.values(**keys) ** 0.7, name, exponent="estimate", **keys)
        for name, keys in kinds.items()
    ]
    for chosen in (series, series[:0:-1]):
        vpa = assess.fit_vpa(truth.stock(), chosen, terminal_f=list(truth.f[2020]))
        assert_allclose(vpa.index_table()[["q", "b"]], [[3, 0.7]] * len(chosen))


def test_the_likelihood_with_yearly_errors_is_weighted_least_squares(truth):
    values, errors = noisy(truth.values("ssb")), np.linspace(0.1, 0.5, 20)
    series = truth.series(
        values, se_log=errors, tracks="ssb", exponent="estimate", yearly_errors=True, weight=2
    )
    vpa = assess.fit_vpa(truth.stock(), series, terminal_f=list(truth.f[2020]))
    peer = WLS(np.log(values), add_constant(np.log(truth.values("ssb"))), errors**-2).fit()
    q, b = vpa.index_table().loc[0, ["q", "b"]]
    assert_allclose([np.log(q), b], peer.params)
    assert (vpa.loglik, vpa.objective) == pytest.approx((2 * peer.llf, -2 * peer.llf))


def test_sigma_by_group_floor_and_bias_correction(truth):
    true, given = truth.values("biomass"), {"terminal_f": list(truth.f[2020])}
    one, two = noisy(true, 0.1, 1), noisy(true, 0.5, 2)
    logs = [np.log(values / true) for values in (one, two)]
    pair = [
        truth.series(v, n, sigma_group="g", catchability=1) for v, n in ((one, "a"), (two, "b"))
    ]
    shared_sigma = np.sqrt(np.mean(np.square(logs)))
    assert_allclose(
        assess.fit_vpa(truth.stock(), pair, **given).index_table()["sigma"], shared_sigma
    )
    floored = assess.fit_vpa(
        truth.stock(), truth.series(one, catchability=1), sigma_floor=0.3, **given
    )
    assert floored.loglik == pytest.approx(stats.norm.logpdf(logs[0], 0, 0.3).sum())
    mean = assess.fit_vpa(
        truth.stock(), truth.series(two, catchability=1, bias_correction=True), **given
    )
    sigmas = np.linspace(0.2, 0.9, 7001)[:, None]
    assert mean.loglik == pytest.approx(
        stats.norm.logpdf(logs[1], -(sigmas**2) / 2, sigmas).sum(1).max()
    )


def test_residual_tests_agree_with_statsmodels(truth):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1)
    errors, row = vpa.residuals().query("index == 'age1'")["residual"], vpa.residual_tests().iloc[1]
    assert row["autocorrelation_p"] == pytest.approx(acorr_ljungbox(errors, [1])["lb_pvalue"][1])
    assert row["normality_p"] == pytest.approx(stats.shapiro(errors).pvalue)


def test_units_scale_biomass_and_nothing_else(truth):
    keys = {"ridge": {"strength": 0.5}, "starts": 2}
    one = assess.fit_vpa(truth.stock(), truth.surveys(), **keys).timeseries()
    more = assess.fit_vpa(truth.stock(catch_numbers=truth.catch * 1000), truth.surveys(), **keys)
    assert_allclose(
        more.timeseries()[["biomass", "f"]], one[["biomass", "f"]] * [1000, 1], rtol=1e-6
    )


@pytest.mark.parametrize("towards", ["zero", "mean"])
def test_the_penalty_by_hand(truth, towards):
    ridge = {"strength": 0.9, "eta": 0.8, "eta_age": 1, "towards": towards}
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), ridge=ridge, reference_years=(2015, 2019))
    f = vpa.fishing_mortality.loc[:3]
    distance = f[2020] - (f.loc[:, 2015:2019].mean(axis=1) if towards == "mean" else 0)
    penalty = distance**2 @ [0.2, 0.8, 0.2, 0.2]
    assert vpa.objective == pytest.approx(-0.1 * vpa.loglik + 0.9 * penalty)


def test_ages_that_no_index_sees_take_their_recent_mean(truth):
    surveys = truth.surveys()
    for vpa in (
        assess.fit_vpa(truth.stock(), surveys[2:]),
        assess.fit_vpa(truth.stock(), surveys, estimated_ages=(2, 3)),
    ):
        f = vpa.fishing_mortality.loc[:1]
        assert vpa.estimated_ages == [2, 3]
        assert_allclose(f[2020], f.loc[:, 2017:2019].mean(axis=1))


@pytest.mark.parametrize("baranov", [False, True])
@pytest.mark.parametrize(
    ("average", "peer"), [("mean", np.mean), ("median", np.median), ("geometric-mean", stats.gmean)]
)
def test_replaced_recruitment(simulate, baranov, average, peer):
    truth = simulate(baranov=baranov)
    keys = {"terminal_f": list(truth.f[2020]), "catch_equation": EQUATION[baranov]}
    replaced = {"years": 2, "reference_years": 4, "average": average}
    vpa = assess.fit_vpa(truth.stock(), replace_recruitment=replaced, **keys)
    assert_allclose(vpa.numbers.loc[0, 2019:], peer(truth.numbers.loc[0, 2015:2018]))
    # The VPA at the resulting terminal F walks back to the same cohorts.
    again = assess.fit_vpa(
        truth.stock(), **keys | {"terminal_f": list(vpa.fishing_mortality[2020])}
    )
    assert_allclose(again.numbers, vpa.numbers)


def test_a_catch_larger_than_the_replaced_cohort(truth):
    catch = truth.catch.copy()
    catch.loc[0, 2020] = 5000
    with pytest.raises(InputError, match=r"catch at age 0 in 2020 \(5000\) is larger"):
        assess.fit_vpa(truth.stock(catch_numbers=catch), replace_recruitment={})


@quiet
def test_a_peel_holds_what_was_known_then(truth):
    ahead = noisy(truth.numbers.loc[1])
    ahead[2021] = 500.0
    series = [
        truth.surveys(),
        truth.series(ahead, "ahead", tracks="numbers", ages=(1, 1)),
        truth.series(noisy(truth.values("ssb")).loc[:2015], "ended", tracks="ssb"),
    ]
    vpa = assess.fit_vpa(truth.stock(), series, starts=1)
    survivors = vpa.numbers[2020][0] * np.exp(-vpa.fishing_mortality[2020][0] - 0.5)
    assert vpa.residuals().query("year == 2021")["abundance"].item() == pytest.approx(survivors)
    shorter = peel(vpa.usable_estimate(), 1)
    assert [one.series.years[-1] for one in shorter.problem.observed[-3:]] == [2019, 2020, 2015]
    assert shorter.problem.settings.reference_years == (2016, 2018)


def test_a_peel_equals_the_fit_of_that_year(truth):
    surveys = truth.surveys(exponent="estimate")
    keys = {"terminal_f": "selectivity", "starts": 2}
    free = {"hold_exponents": False, "hold_selectivity": False, "peels": 2}
    then = assess.fit_vpa(
        truth.stock(years=(2001, 2018)), [one.until(2018) for one in surveys], **keys
    )
    for changes in ({}, {"hold_exponents": True}, {"hold_selectivity": True}):
        vpa = assess.fit_vpa(truth.stock(), surveys, retrospective=free | changes, **keys)
        peeled = vpa.retrospective.series.query("peel == 2")["recruitment"]
        assert np.allclose(peeled, then.timeseries()["recruitment"], rtol=1e-5) == (not changes)


@quiet
def test_a_peel_that_ends_on_a_zero_catch_needs_the_rule(truth):
    catch = truth.catch.copy()
    catch.loc[0, 2016] = 0
    without, ruled = (
        assess.fit_vpa(truth.stock(catch_numbers=catch, zero_catch=rule)).retrospective
        for rule in (None, 0.1)
    )
    assert list(without.failures) == [4] and "zero_catch" in without.failures[4]
    assert not ruled.failures


def test_mohns_rho_by_hand():
    full = pd.DataFrame({"year": [2020, 2021, 2022], "ssb": [100, 110, 90]})
    peels = {1: [105, 121, 999], 2: [120, 999, 999]}
    found = retrospective(full, lambda n: full.assign(ssb=peels[n]), peels=2, final_year=2022)
    assert found.rho["ssb"] == pytest.approx(0.15)


def test_a_perfect_model_forecasts_perfectly(truth):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(sd=0), objective="least-squares", starts=1)
    assert max(map(abs, vpa.retrospective.rho.values())) < 1e-5
    assert vpa.mase["age2"] < 1e-4 < 0.2 < vpa.mase["age0"]
    recruits = vpa.hindcast.query("index == 'age0' and year == 2020").iloc[0]
    assert recruits["predicted"] == pytest.approx(
        0.01 * stats.gmean(truth.numbers.loc[0, 2015:2019])
    )


def test_exact_data_are_not_taken_for_a_collapse(truth):
    assert assess.fit_vpa(truth.stock(), truth.surveys(sd=0), starts=3).converged


def test_a_collapsing_sigma_fails_with_a_remedy_that_works(truth):
    short = truth.series(noisy(truth.values("ssb"), 0.03).loc[2018:], "short", tracks="ssb")
    with pytest.warns(CpueWarning, match="sigma of short collapses.*sigma_floor"):
        vpa = assess.fit_vpa(truth.stock(), [truth.surveys(sd=0.5), short], starts=3)
    assert not vpa.converged and "do not use" in repr(vpa)
    with pytest.raises(InputError, match="a VPA that failed"):
        assess.find_reference_points(vpa)
    assert assess.fit_vpa(truth.stock(), vpa.series, sigma_floor=0.1, starts=3).converged


def test_a_runaway_f_fails_and_a_ridge_holds_it(truth):
    surveys = truth.surveys()
    surveys[0].values[-1] /= 1000
    with pytest.warns(CpueWarning, match="runs away to infinity at age 0.*ridge"):
        assert not assess.fit_vpa(truth.stock(), surveys, starts=3).converged
    assert assess.fit_vpa(truth.stock(), surveys, ridge={"strength": 0.5}, starts=3).converged


def test_a_failed_refit_is_counted_and_left_out(truth):
    surveys = truth.surveys()
    total = noisy(truth.values("numbers"), 0.1)
    total[2020] /= 3
    vpa = assess.fit_vpa(truth.stock(), [surveys, truth.series(total, tracks="numbers")], starts=2)
    with pytest.warns(CpueWarning, match=r"1/5 refits failed and are left out \(age0\)"):
        table = vpa.leave_one_out.summary().set_index("refit")
    assert "runs away" in table["failure"]["age0"] and np.isnan(table["ssb"]["age0"])
    alone = assess.fit_vpa(truth.stock(), surveys, starts=1)
    assert_allclose(vpa.leave_one_out.fits["survey"]["ssb"], alone.timeseries()["ssb"], rtol=1e-5)


def test_sensitivity_to_m_is_the_fit_at_that_m(truth):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), mortality_multipliers=1.2, starts=1)
    other = assess.fit_vpa(truth.stock(natural_mortality_multiplier=1.2), truth.surveys(), starts=1)
    assert_allclose(
        vpa.mortality_sensitivity.fits["M × 1.2"]["ssb"], other.timeseries()["ssb"], rtol=1e-5
    )


def test_the_ridge_with_the_least_bias_is_chosen(truth):
    keys = {"starts": 1, "retrospective": {"peels": 3, "starts": 1, "thorough": True}}

    def fit(**ridge):
        return assess.fit_vpa(truth.stock(), truth.surveys(sd=0.4), ridge=ridge, **keys)

    grid = {"strength": [0, 0.5, 0.9], "eta": [0.1, 0.9], "quantities": ["ssb", "f1"]}
    chosen, scores = fit(**grid), {}
    for pair in ((s, e) for s in grid["strength"] for e in grid["eta"]):
        rho = fit(strength=pair[0], eta=pair[1]).retrospective.rho
        scores[pair] = (abs(rho["ssb"]) + abs(rho["f1"])) / 2
    assert_allclose(chosen.ridge_grid["mean_absolute_rho"], list(scores.values()))
    ridge = chosen.settings.ridge
    assert scores[ridge.strength, ridge.eta] == min(scores.values())
    finer = fit(strength=[0, 0.4, 0.8], refine=0.1, largest_rho=9).ridge_grid
    assert_allclose(finer["strength"], np.arange(9) / 10)


@pytest.mark.parametrize("method", ["residual", "parametric", "index"])
def test_bootstrap_intervals_are_as_wide_as_the_true_error(truth, method):
    def last_ssb(seed):
        return assess.fit_vpa(truth.stock(), truth.surveys(seed=seed), starts=1).timeseries()[
            "ssb"
        ][19]

    spread = np.log([last_ssb(seed) for seed in range(30)]).std()
    vpa = assess.fit_vpa(
        truth.stock(), truth.surveys(), bootstrap={"method": method, "replicates": 80}
    )
    row = vpa.bootstrap.summary().iloc[-1]
    assert np.log(row["ssb_upper"] / row["ssb_lower"]) / 3.92 == pytest.approx(spread, rel=0.35)


def test_an_error_that_all_years_share_does_not_widen_the_interval(truth):
    frame = truth.numbers.loc[:3].rename_axis(index="age", columns="year").stack().rename("value")
    index = build_index(frame.reset_index().assign(se_log=0.3), ("age",))
    shared_error = replace(index, covariance=np.full((80, 80), 0.09))
    keys = {"objective": "least-squares", "bootstrap": {"method": "index", "replicates": 10}}
    widths = []
    for one in (index, shared_error):
        row = assess.fit_vpa(truth.stock(), one, starts=1, **keys).bootstrap.summary().iloc[-1]
        widths.append(row["ssb_upper"] / row["ssb_lower"] - 1)
    assert widths[1] < 1e-4 < 0.1 < widths[0]


@pytest.mark.parametrize("objective", ["likelihood", "least-squares"])
def test_a_studentised_interval_rests_on_each_refits_own_error(truth, objective):
    keys = {"objective": objective, "bootstrap": {"replicates": 39, "interval": "studentised"}}
    bootstrap = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1, **keys).bootstrap
    ssb, errors = np.array(
        [(one.totals[1, -1], one.errors[1, -1]) for one in bootstrap.replicates]
    ).T
    centre, error = bootstrap.centre.totals[1, -1], bootstrap.centre.errors[1, -1]
    scores, table = np.log(ssb / centre) / errors, bootstrap.summary()
    wanted = centre * np.exp(-error * np.array([scores.max(), scores.min()]))
    assert_allclose(table[["ssb_lower", "ssb_upper"]].iloc[-1], wanted)
    # A sum of squares has twice the curvature of the log likelihood, times sigma squared.
    scale = 1 if objective == "likelihood" else np.sqrt(2 / 80)
    assert scale * error == pytest.approx(np.log(ssb).std(), rel=0.3)
    assert np.isfinite(table.to_numpy()).all()


@pytest.mark.slow
def test_bootstrap_coverage(truth):
    true, covered = truth.values("ssb")[2020], []
    for seed in range(200):
        keys = {"starts": 1, "seed": seed, "bootstrap": {"replicates": 100}}
        vpa = assess.fit_vpa(truth.stock(), truth.surveys(seed=seed), **keys)
        row = vpa.bootstrap.summary().iloc[-1]
        covered.append(row["ssb_lower"] < true < row["ssb_upper"])
    print(f"coverage {np.mean(covered):.1%}")
    assert 0.9 <= np.mean(covered) <= 0.99


def test_predation_is_recovered(truth):
    predator = pd.Series(100 + 80 * np.sin(np.arange(20) / 1.5), truth.catch.columns)
    shape = np.array([1, 0.8, 0.6, 0.4, 0.4])
    m = pd.DataFrame(0.2 + 0.003 * np.outer(shape, predator), columns=predator.index)
    true = assess.fit_vpa(truth.stock(natural_mortality=m), terminal_f=[0.1, 0.3, 0.4, 0.5])
    surveys = [
        truth.series(true.numbers.loc[age], str(age), tracks="numbers", ages=(age, age))
        for age in range(4)
    ]
    table = predator.rename_axis("year").reset_index(name="biomass")
    vpa = assess.fit_vpa(
        truth.stock(natural_mortality=m.to_numpy().mean()),
        surveys,
        predation={"predator": table, "shape": list(shape)},
        objective="least-squares",
        starts=2,
    )
    assert (vpa.parameters["alpha"], vpa.parameters["m1"]) == pytest.approx((0.003, 0.2), rel=1e-4)
    assert_allclose(vpa.natural_mortality, m, rtol=1e-4)


def test_index_years_outside_the_catch_are_reported(truth):
    values = pd.Series(1.0, range(1999, 2023)) + np.arange(24)
    with pytest.warns(CpueWarning, match="1999, 2000, 2021, 2022"):
        assess.fit_vpa(truth.stock(), truth.series(values), terminal_f="mean")
    with pytest.raises(InputError, match="0 usable years within the catch's 2001-2020"):
        assess.fit_vpa(truth.stock(), truth.series(values.rename(lambda year: year - 100)))


@pytest.mark.parametrize(
    ("index", "keys", "message"),
    [
        ({"ages": (7, 7)}, {}, "ages that the stock"),
        ({"bias_correction": True}, {}, "needs a known q"),
        ({"weight": 0}, {}, "weight above zero"),
        ({}, {"objective": "MLE"}, "likelihood"),
        ({}, {"reference_years": (1990, 1992)}, "outside the data"),
        ({}, {"terminal_f": [0.1]}, "lists 1 values"),
        ({}, {"ridge": {"strength": 1}}, "less than 1"),
        ({}, {"ridge": {"strength": 0.5, "eta": 0.5, "eta_age": 9}}, "eta_age cannot be 9"),
        ({}, {"estimated_ages": (0, 4)}, "oldest age follows"),
        ({}, {"start_f": [1, 1]}, "Give 1 or 4"),
    ],
)
def test_settings_that_cannot_work_are_refused(truth, index, keys, message):
    with pytest.raises(InputError, match=message):
        assess.fit_vpa(truth.stock(), truth.series(noisy(truth.values("biomass")), **index), **keys)


@pytest.mark.parametrize(
    ("method", "idle", "names"),
    [
        ("mean", {"ridge": {"strength": [0.2, 0.5]}}, "ridge"),
        ("all", {"selectivity": [1] * 5}, "selectivity"),
        (
            "selectivity",
            {"estimated_ages": (1, 2), "ridge": {"eta": 0.3}},
            "estimated_ages, ridge.eta",
        ),
    ],
)
def test_keys_that_a_method_cannot_use_are_named(truth, method, idle, names):
    keys = {"terminal_f": method, "starts": 1}
    with collect_warnings() as messages:
        vpa = assess.fit_vpa(truth.stock(), truth.surveys(timing=0), **keys | idle)
    named = [key for finding in findings_of(messages) for key in finding.facts["keys"]]
    assert named == [f"vpa.{name}" for name in names.split(", ")]
    assert vpa.objective == assess.fit_vpa(truth.stock(), truth.surveys(timing=0), **keys).objective


def test_rescaling_changes_only_q_and_checks_can_be_left_out(truth):
    plain = assess.fit_vpa(truth.stock(), truth.surveys(timing=0), starts=1)
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(rescale=True), starts=1, leave_one_out=False)
    assert_allclose(vpa.numbers, plain.numbers, rtol=1e-5)
    means = [one.values.mean() for one in plain.series]
    assert_allclose(vpa.index_table()["q"] * means, plain.index_table()["q"], rtol=1e-5)
    assert (len(vpa.leave_one_out.fits), len(plain.leave_one_out.fits)) == (0, 4)


def test_indices_that_fall_as_the_stock_rises_are_no_solution(truth):
    inverse = truth.series(noisy(1 / truth.values("biomass"), 0.02), exponent="estimate")
    with pytest.warns(CpueWarning, match="b < 0"):
        assert not assess.fit_vpa(
            truth.stock(), inverse, terminal_f="selectivity", starts=1
        ).converged


def test_compiling_works_with_nowhere_to_keep_the_code():
    from assess.compiled import compiled

    # numba finds no place for the cache of a function without a file, as in a read-only install.
    assert compiled(eval("lambda x: 1 / x"))(0.0) == np.inf
