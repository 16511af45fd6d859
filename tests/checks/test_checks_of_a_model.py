"""Each line of the diagnostics, selection, bootstrap, masking, retrospective and trial checklists.

A case is a study and what it must show: "kind status", then any pieces of that line.
"""

import tomllib
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from small_fleet import MAIN, counts, diagnosed, fleet, kinds_in, run, shoals, with_zeros

import cpue
from cpue.diagnostics import diagnosis
from cpue.simulation.checks import trial_checks
from cpue.uncertainty.bootstrap import bootstrap_check
from cpue_common import wording
from cpue_common.findings import Finding

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

TOPICS = ("diagnostics", "selection", "bootstrap", "masking", "index_retrospective", "simulation")
#: Lines that stand only where something is amiss.
ONLY_IF_AMISS = {"diagnostics.diagnostics", "simulation.fitted"}
CASES = {}
SPECIES = {"species": ["cod", "skate"], "components": 1}
QUICK = {"simulations": 20}
SEPARATED = "depth > 150 ~ year + depth"


def case(*expected):
    def register(study):
        CASES[study.__name__] = study, [line.split("; ") for line in expected]

    return register


def with_species(frame, drift=0.0):
    rng = np.random.default_rng(1)
    cod = rng.lognormal(drift * (frame["year"] - 2003), 0.5)
    return frame.assign(cod=cod, skate=1.0, y=frame["y"] * cod**drift)


def broken(*_):
    raise FloatingPointError("overflow")


# ---- Diagnostics


@case(
    "diagnostics.residual_distribution.tested pass",
    "diagnostics.dispersion.tested pass",
    "diagnostics.zeros.tested pass",
    "diagnostics.correlation.tested pass",
    "diagnostics.residual_patterns.none pass",
    "diagnostics.collinearity.none pass",
    "diagnostics.concurvity.low pass",
    "diagnostics.basis_size.enough pass",
    "diagnostics.coverage.years pass; fleet.continuous",
    "diagnostics.targeting.moves pass",
)
def a_correct_model():
    frame = with_species(fleet(draw=shoals))
    formula = f"{MAIN} + s(depth, k=5, bs='cr') + PC1"
    return diagnosed(frame, formula, "tweedie", model={"targeting": SPECIES})


@case("diagnostics.dispersion.tested pass; aside.approximate")
def a_model_of_the_general_fitter():
    return diagnosed(fleet(), model={"dispersion": "~ area"})


@case("diagnostics.residual_distribution.tested warn; advice.shape")
def heavy_tails():
    return diagnosed(fleet(1500, draw=lambda r, m, f: m * np.exp(r.standard_t(4, len(m)) / 2)))


@case(
    "diagnostics.residual_distribution.tested fail",
    "diagnostics.dispersion.tested fail; advice.wide_counts",
    "diagnostics.zeros.tested fail; advice.poisson_zeros",
)
def clumped_counts():
    return diagnosed(fleet(draw=lambda r, m, f: r.poisson(r.gamma(0.5, 2 * m))), family="poisson")


@case(
    "diagnostics.dispersion.tested fail; advice.narrow",
    "diagnostics.zeros.tested fail; advice.no_zero_counts",
)
def counts_that_hardly_vary():
    return diagnosed(fleet(draw=lambda r, m, f: np.ceil(m / 2)), family="poisson")


@case("diagnostics.zeros.tested fail; advice.few_zeros")
def most_zeros_left_out():
    frame = fleet(draw=counts)
    return diagnosed(frame[(frame["y"] > 0) | (frame.index % 8 == 0)], family="poisson")


@case("diagnostics.zeros.tested warn; advice.many_zeros")
def too_many_zeros():
    frame = fleet(draw=with_zeros(lambda r, m, f: r.poisson(10 * m)))
    return diagnosed(frame, family="negative-binomial")


@case("diagnostics.zeros.tested fail; advice.no_zeros")
def a_tweedie_without_zeros():
    frame = fleet(draw=lambda r, m, f: m * r.lognormal(0, 1, len(m)))
    return diagnosed(frame, family="tweedie", model={"power": 1.5})


@case(
    "diagnostics.dispersion.tested fail; advice.shares",
    "diagnostics.zeros.tested fail; advice.presence",
)
def trials_that_share_their_luck():
    frame = fleet(draw=lambda r, m, f: r.binomial(10, r.beta(0.5, 0.5, len(m))))
    return diagnosed(frame, "cbind(y, 10 - y) ~ year", "binomial")


@case("diagnostics.dispersion.tested warn; aside.raw; advice.wide")
def a_few_huge_catches():
    frame = fleet(1500, draw=lambda r, m, f: r.gamma(1, m) + 60 * m * (f.index < 2))
    return diagnosed(frame, family="gamma", simulations=250)


def lucky_months():
    luck = np.random.default_rng(2).normal(0, 0.5, (6, 60))
    return fleet(
        mean=lambda f: luck[
            f["vessel"].str[-1].astype(int), (f["year"] - 2001) * 12 + f["month"] - 1
        ]
    )


@case("diagnostics.correlation.tested warn; advice.correlated")
def records_that_share_their_luck():
    return diagnosed(lucky_months())


@case(
    "diagnostics.correlation.tested warn; advice.resampled",
    "diagnostics.residual_patterns.found warn; advice.keep",
)
def a_study_that_already_bootstraps_and_searches():
    frame = lucky_months().assign(y=lambda f: f["y"] * np.exp(f["depth"] / 200))
    bootstrap = {"by": ["vessel", "year"], "replicates": 20}
    return run(frame, bootstrap=bootstrap, selection={"forbid": []}, diagnostics=QUICK)


@case(
    "diagnostics.correlation.unchecked not checked; why.no_time; why.no_vessel; why.no_position",
    "diagnostics.coverage.years pass; fleet.uncounted",
)
def only_years_and_catches():
    return diagnosed(fleet(years=12)[["year", "y"]], "y ~ year")


@case("diagnostics.correlation.tested pass; why.no_position")
def no_positions():
    return diagnosed(fleet().drop(columns="lon"))


def dome(frame):
    return -(((frame["depth"] - 150) / 80) ** 2)


@case("diagnostics.residual_patterns.found warn; advice.add")
def a_covariate_left_out():
    return diagnosed(fleet(mean=dome))


@case("diagnostics.residual_patterns.found warn; advice.bend")
def a_slope_for_a_dome():
    return diagnosed(fleet(mean=dome), f"{MAIN} + depth")


@case("diagnostics.residual_patterns.found warn; advice.fitted")
def the_wrong_link():
    frame = fleet(mean=lambda f: f["lon"] - 141, draw=lambda r, m, f: m + r.normal(0, 1, len(m)))
    return diagnosed(frame, f"{MAIN} + lon", "gaussian")


@case("diagnostics.residual_patterns.found warn; advice.levels")
def an_area_with_a_spread_of_its_own():
    def draw(rng, mean, frame):
        shape = np.where(frame["area"] == "east", 0.3, 10)
        return rng.gamma(shape, mean / shape)

    return diagnosed(fleet(draw=draw), family="gamma")


@case("diagnostics.residual_patterns.found warn; advice.interaction")
def an_area_trend_that_is_not_straight():
    frame = fleet(mean=lambda f: (f["area"] == "east") * (f["year"] % 2))
    return diagnosed(frame, f"{MAIN} + I(year * (area == 'east'))")


@case(
    "diagnostics.residual_patterns.found warn; advice.stiff",
    "diagnostics.basis_size.small warn",
)
def a_basis_too_small():
    frame = fleet(mean=lambda f: 2 * np.sin(f["depth"] / 22) + np.sin(f["depth"] / 8))
    return diagnosed(frame, f"{MAIN} + s(depth, k=4, bs='cr')")


@case(
    *(
        f"diagnostics.{line}.unchecked not checked; why.few_residuals"
        for line in ("residual_distribution", "dispersion", "zeros", "residual_patterns")
    ),
    "diagnostics.coverage.poor warn; cells.thin; advice.thin_years",
)
def too_few_rows():
    return diagnosed(fleet(25, years=3, draw=counts), "y ~ year", "poisson")


@case("diagnostics.dispersion.unchecked not checked")
def a_fit_that_did_not_converge():
    return diagnosed(fleet(200), SEPARATED, "binomial")


@case("diagnostics.collinearity.confounded fail")
def a_gear_that_changed_once():
    return diagnosed(fleet().assign(gear=lambda f: f["year"] > 2003), f"{MAIN} + gear")


@case("diagnostics.collinearity.year warn; inflated")
def power_that_grows_with_the_years():
    frame = fleet(years=2).assign(power=lambda f: f["year"] + f["depth"] / 1000)
    return diagnosed(frame, f"{MAIN} + power")


@case("diagnostics.collinearity.others warn; aliased", "diagnostics.concurvity.high warn")
def terms_that_repeat_others():
    frame = fleet(mean=dome).assign(port=lambda f: f["vessel"] < "Maru03")
    frame["feet"] = frame["depth"] * 3.3 + frame["month"]
    return diagnosed(frame, f"{MAIN} + port + s(depth, k=4, bs='cr') + s(feet, k=4, bs='cr')")


@case("diagnostics.collinearity.unchecked not checked; why.no_fixed_terms")
def only_a_smooth():
    return diagnosed(fleet(), "y ~ s(year, k=3)")


@case("diagnostics.coverage.groups pass")
def groups_that_all_have_records():
    return diagnosed(fleet(), index={"by": "area"})


@case("diagnostics.coverage.poor warn; cells.empty; cells.thin; advice.thin_groups")
def groups_with_blank_years():
    frame = fleet().query("area != 'east' or year > 2002 or (year == 2002 and month == 1)")
    found = diagnosed(frame, "y ~ year * area", index={"by": "area"})
    (line,) = (check for check in found.checks if check.name == "coverage")
    assert [own.facts["cells"] for own in line.facts["reasons"]] == [["2001 east"], ["2002 east"]]
    return found


@case("diagnostics.coverage.poor warn; cells.new_fleet; advice.new_fleet")
def a_whole_new_fleet():
    frame = fleet().assign(vessel=lambda f: f["vessel"] + (f["year"] > 2003).astype(str))
    return diagnosed(frame, "y ~ year + area")


@case("diagnostics.targeting.moves warn")
def a_target_that_drifts():
    return diagnosed(with_species(fleet(), 0.5), f"{MAIN} + PC1", model={"targeting": SPECIES})


@case(
    "diagnostics.diagnostics.missing warn",
    *(
        f"diagnostics.{line}.unchecked not checked; why.failed"
        for line in ("collinearity", "concurvity", "basis_size", "coverage", "targeting")
    ),
)
def calculations_that_fail():
    names = ("gvif", "concurvity", "basis_check", "coverage")
    with (
        mock.patch.multiple(diagnosis, **dict.fromkeys(names, broken)),
        mock.patch.object(diagnosis.steps, "steps", broken),
    ):
        formula = "y ~ year + s(PC1, k=4, bs='cr')"
        return diagnosed(with_species(fleet(200)), formula, model={"targeting": SPECIES})


# ---- Selection


@case(
    "selection.selection.alone pass",
    "selection.confounding.none pass",
    "diagnostics.diagnostics.off not checked",
)
def a_clear_choice():
    return run(fleet(), f"{MAIN} + factor(month)", selection={})


@case("selection.selection.close pass")
def close_candidates_with_one_index():
    return run(fleet(), f"{MAIN} + depth", selection={"criterion": "aic"})


@case("selection.selection.close warn")
def close_candidates_with_other_indices():
    frame = fleet().assign(power=lambda f: f["year"] + f["depth"] / 1000)
    return run(frame, f"{MAIN} + power", selection={"criterion": "aic"})


def crossing_areas():
    """Areas that are alike on average, and have opposite trends."""
    side = {"east": 1, "middle": 0, "west": -1}
    return fleet(mean=lambda f: f["area"].map(side) * (0.3 + 0.4 * (f["year"] - 2003)))


@case("selection.selection.unreached warn; beyond; aside.moves")
def a_stepwise_search_that_never_reaches_the_interaction():
    keys = {"search": "stepwise", "criterion": "aic"}
    done = run(crossing_areas(), f"{MAIN} + year:area", selection=keys)
    best, chosen = (
        cpue.fit(crossing_areas(), f, "lognormal")
        for f in (f"{MAIN} + year:area", "y ~ year + vessel")
    )
    (line,) = (check for check in done.checks if check.name == "selection")
    assert line.facts["found"][0].facts["gain"] == pytest.approx(
        chosen.results["aic"] - best.results["aic"]
    )
    assert any("+ area + year:area" in warning for warning in done.warnings)
    return done


@case("selection.selection.unreached warn")
def two_stages_that_never_reach_it():
    return run(crossing_areas(), f"{MAIN} + year:area", selection={"search": "two-stage"})


@case("selection.selection.alone pass")
def a_backward_search_that_keeps_it():
    keys = {"search": "stepwise", "direction": "backward"}
    return run(crossing_areas(), f"{MAIN} + year:area", selection=keys)


@case("selection.selection.alone pass; aside.untried")
def an_interaction_too_large_to_try():
    with mock.patch("cpue.selection.search._SECONDS_BEYOND", 0):
        return run(crossing_areas(), f"{MAIN} + year:area", selection={"search": "stepwise"})


@case("selection.selection.close pass; aside.slight")
def a_better_model_that_explains_too_little():
    return run(fleet(), "y ~ year + vessel", selection={"search": "stepwise", "least_gain": 0.5})


def with_an_empty_cell():
    return crossing_areas().query("area != 'east' or year != 2002")


@case("selection.selection.gaps warn; advice.empty_cells")
def a_choice_that_loses_a_year():
    return run(with_an_empty_cell(), "y ~ year * area", selection={})


@case("selection.selection.gaps warn; advice.forbid; advice.whole")
def a_choice_that_loses_a_year_whatever_is_done_with_empty_cells():
    frame = fleet(mean=lambda f: (f["month"] > 6) & (f["year"] > 2001))
    frame["gear"] = np.where(frame["year"] == 2001, "old", np.where(frame["month"] > 6, "a", "b"))
    return run(frame, "y ~ year + gear", selection={}, index={"empty_cells": "fill"})


@case("selection.selection.alone pass")
def a_year_of_zeros_that_no_choice_would_mend():
    frame = fleet(draw=lambda r, m, f: r.poisson(m * (f["year"] != 2002)))
    return run(frame, family="poisson", selection={})


@case("selection.selection.single not checked")
def nothing_to_choose():
    return run(fleet(), selection={"keep": ["year", "area", "vessel"]})


@case("selection.selection.failed not checked")
def every_other_candidate_fails():
    return run(fleet(200), SEPARATED, "binomial", selection={})


@case("selection.selection.incomparable not checked")
def a_close_candidate_without_the_index_s_groups():
    return run(fleet(), "y ~ year + area", selection={"within": 1e6}, index={"by": "area"})


@case("selection.confounding.found fail")
def a_smooth_of_a_yearly_number():
    frame = fleet().assign(climate=lambda f: np.sin(f["year"]))
    return run(frame, f"{MAIN} + s(climate, k=3)", selection={})


# ---- The bootstrap


@case("bootstrap.bootstrap.alike pass")
def independent_records():
    return run(fleet(), bootstrap={"replicates": 60})


@case("bootstrap.bootstrap.wider warn")
def hauls_that_repeat_their_trip():
    frame = fleet(150).rename_axis("trip").reset_index()
    return run(frame.loc[frame.index.repeat(4)], bootstrap={"by": "trip", "replicates": 20})


@case("bootstrap.bootstrap.narrower warn")
def units_that_are_alike():
    frame = pd.concat(
        [fleet(100).assign(copy=k, y=lambda f, k=k: f["y"] + k / 9) for k in range(4)]
    )
    return run(frame, bootstrap={"by": "copy", "replicates": 20})


@case("bootstrap.bootstrap.some_years warn")
def a_year_of_one_trip():
    frame = fleet(years=8).assign(trip=lambda f: np.where(f["year"] == 2003, -1, f.index))
    return run(frame, "y ~ year", bootstrap={"by": "trip", "replicates": 60})


@case("bootstrap.bootstrap.unchecked not checked")
def one_year():
    done = cpue.fit(fleet(60, years=1), "y ~ year + area", "lognormal").bootstrap(replicates=20)
    return [bootstrap_check(done)]


@case(
    "bootstrap.bootstrap.unconverged not checked",
    "index_retrospective.index_retrospective.unconverged not checked",
)
def nothing_to_resample_or_peel():
    return run(fleet(200), SEPARATED, "binomial", bootstrap={}, index_retrospective={"peels": 1})


# ---- Masking


@case("masking.masking.cells pass")
def masked():
    return run(fleet(200), masking={})


@case("masking.masking.names warn; limit.settings")
def a_filter_that_names_a_vessel():
    logbook = {"filters": ["vessel != 'Maru01'"]}
    return run(fleet(200), masking={"least_vessels": 1}, logbook=logbook)


# ---- The retrospective, which is also the update's own line


@case("index_retrospective.index_retrospective.rho pass; aside.same_model")
def a_steady_fleet():
    return run(fleet(), selection={}, index_retrospective={"peels": 2})


@case("index_retrospective.index_retrospective.rho warn; aside.other_models; advice.changes")
def a_covariate_that_matters_only_lately():
    frame = fleet().assign(
        power=lambda f: f["year"] - 2000 + (f["month"] % 2) * (f["year"] == 2005)
    )
    frame["y"] *= np.exp(0.6 * frame["power"])
    done = run(frame, f"{MAIN} + power", selection={}, index_retrospective={"peels": 2})
    formulas = done.results["index_retrospective"]["formulas"]
    assert formulas == {"2005": f"{MAIN} + power", "2004": MAIN, "2003": MAIN}
    return done


@case(
    "index_retrospective.index_retrospective.group warn; aside.unseen; aside.failed; advice.failed"
)
def a_late_area_and_a_peel_that_fails():
    frame = fleet().query("area != 'east' or year == 2005")
    frame = frame.assign(depth=frame["depth"].where(frame["year"] > 2003, 100))
    formula = "y ~ year * area + s(depth, k=3, bs='cr')"
    return run(frame, formula, index={"by": "area"}, index_retrospective={"peels": 2})


@case("index_retrospective.index_retrospective.failed warn")
def every_peel_fails():
    frame = fleet().assign(depth=lambda f: f["depth"].where(f["year"] == 2005, 100))
    return run(frame, "y ~ year + s(depth, k=3, bs='cr')", index_retrospective={"peels": 1})


@case("index_retrospective.index_retrospective.short not checked")
def two_years():
    return run(fleet(100, years=2), index_retrospective={})


# ---- Trials


def trial(frame, formula=MAIN, variants=(), **keys):
    """The checklist of the page, which is not drawn."""

    def simulate(study):
        cpue.simulate(study, out=study["logbook"]["file"].parent / "out", **keys)

    with mock.patch("cpue.workflows.simulate.command.write_page") as write_page:
        run(frame, formula, command=simulate, variants=dict(variants))
    return write_page.call_args.args[1]


@case(
    "simulation.trend.scored pass",
    "simulation.coverage.scored pass",
    "simulation.trend.scored warn; advice.trend",
    "simulation.coverage.scored warn; advice.bias_first",
    "simulation.fitted.never fail",
)
def a_variant_that_ignores_turnover():
    frame = fleet().query(
        "(year < 2004 or vessel > 'Maru02') and (year > 2002 or vessel < 'Maru04')"
    )
    formulas = {"plain": "y ~ year", "impossible": "y ~ year + s(month, k=30)"}
    variants = {name: {"model": {"formula": formula}} for name, formula in formulas.items()}
    return trial(frame, variants=variants, replicates=10)


@case("simulation.coverage.scored warn; advice.shared_luck")
def trips_that_share_their_luck():
    return trial(fleet(), replicates=10, shared=["year", "vessel"], shared_sd=0.5)


@case("simulation.trend.few not checked", "simulation.coverage.few not checked")
def two_replicates():
    return trial(fleet(200), replicates=2)


def scored(true_model=None, **scores):
    row = {"model": "main", "trend_error": 0, "trend_error_se": 0.001, "coverage": 0.95}
    row |= {"coverage_se": 0.01, "replicates": 100, "failed": 0} | scores
    model = mock.Mock(formula="y ~ year + (1|trip)")
    return list(trial_checks(pd.DataFrame([row]), {"main": model}, true_model))


@case("simulation.trend.scored warn; advice.true_model", "simulation.fitted.sometimes warn")
def a_true_model_that_is_biased():
    return scored("main", trend_error=0.01, failed=3)


@case("simulation.coverage.scored warn; advice.other_unit")
def a_model_that_has_its_trips_already():
    return scored(coverage=0.8)


@case("simulation.trend.unknown not checked", "simulation.coverage.unknown not checked")
def no_scores():
    return scored(trend_error=np.nan, coverage=np.nan)


@pytest.mark.parametrize("name", CASES)
def test_a_study_shows_its_lines(name):
    study, expected = CASES[name]
    done = study()
    checks = [check for check in getattr(done, "checks", done) if isinstance(check, Finding)]
    shown = "\n".join(f"{check.kind} {check.status}: {check}" for check in checks)
    for line, *pieces in expected:
        wanted = {f"{line.split('.')[0]}.{piece}" for piece in pieces}
        same = (check for check in checks if f"{check.kind} {check.status}" == line)
        assert any(wanted <= kinds_in(check) for check in same), f"{line} {pieces}\n{shown}"
    for check in checks:
        for language in ("en", "ja"):
            title, reason = (
                wording.text(check.kind, p, language, check.facts) for p in ("title", "")
            )
            assert title and reason and "nan" not in reason.split(), check.kind


@pytest.mark.parametrize("topic", [*TOPICS, "update", "validation"])
def test_every_line_and_remedy_has_its_cases(topic):
    tables = tomllib.loads(wording.topic_files()[topic].read_text(encoding="utf-8"))
    own = [line for _, lines in CASES.values() for line in lines if line[0].startswith(f"{topic}.")]
    seen = [line.split(" ", 1) for line, *_ in own]
    for name, table in tables.items():
        cases = {
            key: inner for key, inner in table.items() if key not in ("title", "remedy", "en", "ja")
        }
        if "title" in table or any("title" in inner for inner in cases.values()):
            line = f"{topic}.{name}"
            assert {f"{line}.{key}" for key in cases} - {kind for kind, _ in seen} == set()
            statuses = {status for kind, status in seen if f"{kind}.".startswith(f"{line}.")}
            assert statuses & {"warn", "fail"}, line
            assert "pass" in statuses or line in ONLY_IF_AMISS, line
    remedies = {f"advice.{key}" for key in tables.get("advice", ())}
    remedies = set() if topic == "update" else remedies  # there, the steps of a bridge of advice
    assert remedies - {piece for _, *pieces in own for piece in pieces} == set()
