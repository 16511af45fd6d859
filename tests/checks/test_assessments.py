"""Each line of each assessment's checklist passes, fails, and says when it did not look."""

import functools
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import simulate_stock
from production_stock import index_of, simulate_biomass
from tuna_stock import Case, simulator

import assess
from assess.advice.production import advise
from assess.mse.settings import MseSettings
from assess.operating_model.checklist import checklist
from assess.operating_model.fit import describe
from assess.operating_model.grid import Grid
from assess.operating_model.result import OperatingModel
from assess.projection.projection import check_projection
from assess.recruitment.checklist import check_recruitment
from assess.reference.checklist import check_reference_points
from assess.vpa.checklist import check_vpa
from cpue_common import wording
from cpue_common.findings import Finding
from cpue_common.language import use_language

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

TRUTH = simulate_stock()
YEARS = TRUTH.catch.columns
LANDINGS = pd.DataFrame({"year": YEARS, "catch": TRUTH.weight @ TRUTH.catch.to_numpy()})
TRUE_F = list(TRUTH.f[2020])
NO_PEELS = {"peels": 0}


def vpa(indices=None, stock=None, **keys):
    quick = {"starts": 1, "retrospective": NO_PEELS, "bootstrap": {"replicates": 0}}
    indices = TRUTH.surveys(0.05, 1) if indices is None else indices
    return assess.fit_vpa(
        TRUTH.stock(**stock or {}), indices, **quick | {"leave_one_out": False} | keys
    )


def bent(factors, ages=(0, 1, 2, 3), sd=0.05):
    """The surveys, with those of `ages` multiplied by a factor for each year."""
    return [
        replace(one, values=one.values * factors) if age in ages else one
        for age, one in enumerate(TRUTH.surveys(sd, 1))
    ]


def short(series, years):
    return series.select(series.years > 2020 - years)


DRIFT = np.exp(0.12 * np.maximum(np.arange(20) - 12, 0))
PEELS = {"peels": 4, "starts": 1}
VPAS = {
    "sound": lambda: vpa(
        [
            *TRUTH.surveys(0.05, 1),
            *(
                replace(s, settings=s.settings.model_copy(update={"name": f"b{n}"}))
                for n, s in enumerate(TRUTH.surveys(0.05, 3))
            ),
        ],
        {"catch": LANDINGS},
        starts=2,
        retrospective=PEELS,
        bootstrap={"replicates": 3},
        leave_one_out=True,
    ),
    "bare": lambda: vpa(),
    "untuned": lambda: vpa([], retrospective=PEELS, leave_one_out=True),
    "given": lambda: vpa(terminal_f=TRUE_F, retrospective=PEELS),
    "short": lambda: vpa([short(TRUTH.surveys()[1], 3)], terminal_f=TRUE_F),
    "other unit": lambda: vpa(stock={"catch": LANDINGS.assign(catch=LANDINGS["catch"] * 1.2)}),
    "other years": lambda: vpa(stock={"catch": LANDINGS.assign(year=LANDINGS["year"] - 50)}),
    "runaway": lambda: vpa(bent(np.exp(0.9 * np.arange(20)))),
    "drifting": lambda: vpa(bent(DRIFT**3), retrospective=PEELS),
    "drifting recruits": lambda: vpa(bent(DRIFT, [0]), retrospective=PEELS),
    "outlier": lambda: vpa(bent(np.where(YEARS == 2008, 3, 1), [2])),
    "falling": lambda: vpa(
        [*TRUTH.surveys(0.05), *TRUTH.series(1 / TRUTH.values("biomass"), "falling")]
    ),
    "exact": lambda: vpa(
        [*TRUTH.surveys(0.05), *TRUTH.series(TRUTH.values(), "exact", tracks="numbers")],
        terminal_f=TRUE_F,
        sigma_floor=0.1,
    ),
    "no skill": lambda: vpa(
        TRUTH.series(pd.Series(1 + 1e-3 * np.sin(np.arange(20)), YEARS)),
        terminal_f="mean",
        retrospective=PEELS,
    ),
    "two stories": lambda: vpa(
        [
            *TRUTH.series(TRUTH.values("biomass") * DRIFT * np.exp(0.02 * np.sin(YEARS * 2)), "up"),
            *TRUTH.series(
                TRUTH.values("biomass") / DRIFT * np.exp(0.02 * np.cos(YEARS * 2)), "down"
            ),
        ],
        terminal_f="selectivity",
        starts=8,
        leave_one_out=True,
    ),
    "fragile": lambda: vpa(
        [short(s, 8) for s in TRUTH.surveys(0.5, 1)[2:3]],
        terminal_f="selectivity",
        bootstrap={"replicates": 10},
    ),
}


def curve(ssb=None, noise=0.1, **keys):
    ssb = np.geomspace(20, 800, 30) if ssb is None else ssb
    errors = np.random.default_rng(1).normal(0, noise, len(ssb))
    recruits = 12 * ssb / (1 + 0.01 * ssb) * np.exp(errors)
    pairs = pd.DataFrame({"year": 1990 + np.arange(len(ssb)), "ssb": ssb, "recruitment": recruits})
    return assess.fit_recruitment(
        pairs, **{"curve": "beverton-holt", "replicates": 0, "starts": 2} | keys
    )


def stalled(fit):
    """The fit, had none of its searches settled."""
    fitted = fit._fitted
    ends = [replace(one, failure="stalled") for one in fitted.starts.solutions]
    return replace(fit, _fitted=replace(fitted, starts=replace(fitted.starts, solutions=ends)))


CURVES = {
    "sound": lambda: curve(replicates=5),
    "one start": lambda: curve(starts=1),
    "stalled": lambda: stalled(curve()),
    "plateau": lambda: curve(np.linspace(5e4, 9e4, 30), 0.4, replicates=9),
    "two optima": lambda: curve(np.geomspace(20, 800, 10), 0.5, loss="L1", curve="hockey-stick"),
    "noisy": lambda: curve(np.geomspace(200, 800, 8), 0.5, replicates=9),
}


@functools.cache
def known():
    return vpa([], terminal_f=TRUE_F)


def points(form="beverton-holt", a=12, b=0.01, **keys):
    fit = assess.fit_recruitment(known(), curve=form, starts=1, adopted={"a": a, "b": b, "sd": 0})
    return assess.find_reference_points(known(), fit, runs=10, years=40, **keys)


POINTS = {
    "sound": points,
    "dying": lambda: points(a=0.01),
    "endless": lambda: points(selectivity=[0, 0, 0, 0, 1]),
    "unreachable": lambda: points(selectivity=[0, 0, 0, 0, 1], spr_msy=2),
    "far curve": lambda: points(b=0.0005),
    "far plateau": lambda: points("hockey-stick", a=5, b=3000),
    "far adopted": lambda: assess.find_reference_points(known(), target=1e6),
}


def projection(catch):
    return assess.project_stock(points(), runs=5, years=3, beta=[], constant_catch=catch)


STOCK = simulate_biomass(1)


def production(factors=1.0, catch=None, kept=slice(None), span=None, mse=None, **keys):
    keys = {"steps_per_year": 1, "fixed": {"n": 2}, "checks": {"starts": 0, "peels": 0}} | keys
    index = index_of(STOCK.years[kept], (STOCK.values * factors)[kept])
    stock = assess.fit_production(
        STOCK.catch if catch is None else catch, [index], years=span, **keys
    )
    return advise(stock, mse and MseSettings.parse({"replicates": 20, "years": 3} | mse))


def other_optimum():
    random = np.random.default_rng(25)
    years = int(random.integers(10, 50))
    r, sdb, sdi, sdc, size = random.uniform([0.1, 0.01, 0.05, 0.01, 0], [1.2, 0.25, 0.5, 0.2, 8])
    truth = simulate_biomass(25, years, r, 10**size, sdb, sdi, sdc)
    return advise(assess.fit_production(truth.catch, [truth.index], steps_per_year=1), None)


ONE_BETA = {"beta": 0.5, "betas": []}
PRODUCTIONS = {
    "sound": lambda: production(
        checks={"starts": 3, "peels": 3},
        advice=ONE_BETA,
        mse={"largest_risk": 1, "target_probability": 0, "limit_probability": 0},
    ),
    "bare": production,
    "short": lambda: production(
        kept=slice(-4, None), fixed={"n": 2, "r": 0.5, "K": 1000, "sdb": 0.08}
    ),
    "jump": lambda: production(
        np.where(STOCK.years > 2017, 3, 1), checks={"starts": 0, "peels": 4}
    ),
    "spike": lambda: production(catch=STOCK.catch * np.where(STOCK.years == 2000, 8, 1)),
    "extreme": lambda: production(fixed={"n": 0.08}),
    "flat": lambda: production(
        span=(1981, 1992), fixed={"n": 2, "sdi": {"index": 0.8}}, priors={"r": (0.3, 1.5)}
    ),
    "hopeless": lambda: production(
        1 / STOCK.values, pd.Series(100.0, STOCK.years), span=(1981, 1992), fixed={}
    ),
    "other optimum": other_optimum,
    "overfished": lambda: production(
        advice={"beta": 2, "betas": []}, mse={"target_probability": 0.99}
    ),
}


@functools.cache
def tuna():
    return Case(simulator().simulate(1, autocorrelation=0), 1)


def operating_model(changes=None, b0=6e5, gradient=0.0, errors=0.1, moved=None):
    """A model at given parameters, as if the search had ended there. It needs no JAX."""
    fit = tuna().unfitted(changes, b0=b0)
    point = fit.minimum.point.copy()
    for place, label in enumerate(fit.problem.layout.labels):
        point[place] = (moved or {}).get(label.parameter, point[place])
    fit = describe(fit.problem, replace(fit.minimum, point=point, largest_gradient=gradient))
    fit = replace(fit, standard_errors=np.full(3, errors))
    return OperatingModel(fit.problem.settings, fit, Grid({}, [()], [fit], np.ones(1)))


LOOSE = {f"fisheries.{n}.sample_size_multiplier": 1e-3 for n in ("longline", "spawning", "surface")}
MODELS = {
    "sound": lambda: operating_model(LOOSE | {"tags": None}),
    "troubled": lambda: operating_model(b0=2e4, errors=np.nan, moved={"m4": 0.0}),
    "stalled": lambda: operating_model(gradient=1.0),
    "old": lambda: operating_model(
        {"mortality.m10": 0.02, "mortality.m20": 0.02, "harvest_limit": 0.01}
    ),
}


def surveys(last=2020, stated=True, **changes):
    """As if we had standardised them ourselves, with these changes to each index."""
    found = []
    for one in TRUTH.surveys(0.05, 1):
        index = replace(one.index, table=one.index.table.drop(columns="relative_se_log"))
        index = replace(index.describe(first_month=1), steps=("Standardised.",), **changes)
        found.append(replace(one.until(last), index=index, timing_stated=stated))
    return found


def advised(form="beverton-holt", a=12, b=0.01, beta=1.6, **keys):
    return assess.project_stock(points(form, a, b, **keys), runs=5, years=3, advice_beta=beta)


ADVICE = {
    "sound": lambda: vpa(surveys()),
    "from elsewhere": vpa,
    "untuned": known,
    "unstated": lambda: vpa(surveys(stated=False)),
    "flawed": lambda: vpa(surveys(findings=(Finding("indices.provisional", years=[2020]),))),
    "unconverged": lambda: vpa(surveys(converged=False)),
    "old": lambda: vpa(surveys(2017), terminal_f=TRUE_F),
    "April": lambda: vpa(surveys(), {"first_month": 4}),
    "projected": advised,
    "estimated": lambda: assess.find_reference_points(
        known(), assess.fit_recruitment(known(), starts=1), runs=10, years=40
    ),
    "other curve": lambda: points(a=20),
    "other M": lambda: points(natural_mortality=0.2),
    "low target": lambda: points(target=10),
    "high Fmsy": lambda: points(fmsy=2.5),
    "dying": POINTS["dying"],
    "tiny beta": lambda: advised(beta=0.1),
    "no rule": lambda: projection(50),
    "production": lambda: production().stock,
    "high limit": lambda: production(advice={"limit": 1.2}).stock,
    "huge fixed catch": lambda: production(advice={"fixed_catch": {2021: 1e5}}).stock,
    "monthly": lambda: production(steps_per_year=4).stock,
    "hopeless": lambda: PRODUCTIONS["hopeless"]().stock,
}


def by_rule(rule="rfb", dropped=(), fall=1.0, **keys):
    years = np.setdiff1d(np.arange(2001, 2021), dropped)
    values = np.where(years == 2020, fall, 1) * (2 + np.sin(years))
    lengths = (
        {"mean_length": pd.Series(40.0, years), "reference_length": 38} if rule == "rfb" else {}
    )
    held = {} if rule == "type-2" else {"previous_advice": 100, "loss_year": 2003}
    catch = pd.Series(100.0, range(2001, 2021))
    return assess.apply_index_rule(
        catch, index_of(years, values), rule=rule, **lengths | held | keys
    )


RULES = {
    "sound": lambda: by_rule(growth_rate=0.2, fall=2),
    "bare": lambda: by_rule(previous_advice=False, loss_year=False),
    "gap": lambda: by_rule(dropped=[2018]),
    "fast": lambda: by_rule(growth_rate=0.4),
    "other unit": lambda: by_rule(reference_length=380),
    "fallen": lambda: by_rule(fall=0.1),
    "high level": lambda: by_rule("type-2", fall=2),
    "low level": lambda: by_rule("type-2", fall=0.1),
}

KINDS = {
    "rule": (RULES, lambda advice: advice.checklist()),
    "advice": (ADVICE, assess.check_advice),
    "vpa": (VPAS, check_vpa),
    "recruitment": (CURVES, check_recruitment),
    "reference": (POINTS, check_reference_points),
    "projection": (
        {"modest": lambda: projection(50), "huge": lambda: projection(1e5)},
        check_projection,
    ),
    "production": (PRODUCTIONS, lambda advice: advice.checklist()),
    "operating_model": (MODELS, checklist),
}

#: For each line, the cases in which it passes, warns or fails, and has nothing to look at.
LINES = {
    "rule_years": ("sound", "gap", ""),
    "rule_start": ("sound", "bare", ""),
    "rule_references": ("sound", "bare, other unit", ""),
    "rule_growth": ("sound", "fast", "bare"),
    "rule_level": ("sound, high level", "fallen, low level", ""),
    "vpa_catch": ("sound", "other unit", "bare, other years"),
    "vpa_converged": ("sound, untuned", "runaway", ""),
    "vpa_starts": ("sound", "two stories", "bare, untuned, runaway"),
    "vpa_index_response": ("sound", "falling, exact", "untuned, short, runaway"),
    "vpa_residual_normality": ("sound", "outlier", "untuned, short"),
    "vpa_residual_autocorrelation": ("sound", "drifting", "untuned, short"),
    "vpa_retrospective": ("sound", "drifting, drifting recruits", "bare, given, runaway"),
    "vpa_hindcast": ("sound", "no skill", "bare, untuned"),
    "vpa_leave_one_out": ("sound", "two stories", "bare, untuned"),
    "vpa_bootstrap": ("sound", "fragile", "bare, untuned"),
    "recruitment_converged": ("sound", "stalled", ""),
    "recruitment_bounds": ("sound", "plateau", ""),
    "recruitment_optimum": ("sound", "two optima", "one start, stalled"),
    "recruitment_profile": ("sound", "plateau", ""),
    "recruitment_bootstrap": ("sound", "noisy", "one start"),
    "reference_points": ("sound", "dying, endless, unreachable", "far adopted"),
    "reference_points_range": ("sound", "far curve, far plateau, far adopted", "dying"),
    "projection_catch": ("modest", "huge", ""),
    "production_converged": ("sound", "hopeless", ""),
    "production_variances": ("sound", "hopeless", ""),
    "production_index_residuals": ("sound", "jump", "short, hopeless"),
    "production_catch_residuals": ("sound", "spike", "hopeless"),
    "production_retrospective": ("sound", "jump", "bare, hopeless"),
    "production_curve": ("sound", "extreme", "hopeless"),
    "production_intervals": ("sound", "flat", "hopeless"),
    "production_starts": ("sound", "other optimum", "bare, hopeless"),
    "advice_timing": ("sound, production", "unstated, monthly", "untuned"),
    "advice_index_checks": ("sound", "flawed, unconverged", "from elsewhere, untuned"),
    "advice_index_age": ("sound, production", "old", "untuned"),
    "advice_fishing_year": ("sound", "April", "from elsewhere, untuned"),
    "advice_adopted": ("projected", "other curve, other M, low target", "estimated"),
    "advice_order": ("projected, production", "low target, high limit", "dying, hopeless"),
    "advice_range": ("projected, production", "high Fmsy", "dying, hopeless"),
    "advice_f_bound": ("projected, production", "high Fmsy, huge fixed catch", "dying, hopeless"),
    "advice_change": ("projected, production", "tiny beta, huge fixed catch", "no rule, hopeless"),
    "mse_beta": ("sound", "overfished", ""),
    "operating_model_converged": ("sound", "stalled", ""),
    "operating_model_hessian": ("sound", "troubled", "stalled"),
    "operating_model_catch": ("sound", "troubled", ""),
    "operating_model_bounds": ("sound", "troubled", ""),
    "operating_model_residuals": ("sound", "troubled", "stalled"),
    "operating_model_plus_group": ("sound", "old", ""),
    "operating_model_msy": ("sound", "old", ""),
}
VERDICTS = ({"pass"}, {"warn", "fail"}, {"not checked"})


@functools.cache
def lines_of(kind, case):
    cases, check = KINDS[kind]
    return {line.name: line for line in check(cases[case]())}


def line_of(name, case):
    kind = next((kind for kind in KINDS if name.startswith(kind)), "production")
    return lines_of(kind, case)[name]


@pytest.mark.parametrize(
    ("name", "case", "verdicts"),
    [
        pytest.param(name, case, verdicts, id=f"{name}-{case}")
        for name, columns in LINES.items()
        for cases, verdicts in zip(columns, VERDICTS, strict=True)
        for case in filter(None, cases.split(", "))
    ],
)
def test_verdict(name, case, verdicts):
    line = line_of(name, case)
    assert line.severity in verdicts, line.reason
    assert not (line.severity == "not checked" and line.remedy)
    with use_language("ja"):
        japanese = type(line)(line.kind, line.severity, **line.facts)
    assert line.title and line.reason and not japanese.reason.isascii()
    assert bool(line.remedy) == bool(japanese.remedy)


def test_every_line_has_its_cases():
    titled = {
        name
        for file in wording.topic_files().values()
        if file.is_relative_to(Path(assess.__file__).parent)
        for name, table in tomllib.loads(file.read_text(encoding="utf-8")).items()
        if "title" in table
    }
    assert titled == set(LINES)
    assert all(passes and fails for passes, fails, _ in LINES.values())


def test_a_pattern_in_recruits_alone_does_not_pass_on_ssb():
    facts = line_of("vpa_retrospective", "drifting recruits").facts
    assert -0.15 < facts["ssb"] < 0.2 and "recruitment" in facts["outside"]


def test_a_remedy_is_not_what_the_study_already_does():
    curve, plateau, adopted = (
        line_of("reference_points_range", f"far {case}").remedy
        for case in ("curve", "plateau", "adopted")
    )
    assert "hockey stick" in curve and "hockey" not in plateau + adopted
    assert "adopted" in adopted and "curve" not in adopted
    assert "ridge" in line_of("vpa_retrospective", "drifting").remedy
    untuned = vpa([], retrospective=PEELS, stock={"natural_mortality": 0.02})
    assert not [line for line in check_vpa(untuned) if "ridge" in line.remedy]


def test_a_missing_msy_names_its_cause():
    causes = {
        case: line_of("reference_points", case).kind for case in ("dying", "endless", "unreachable")
    }
    assert [kind.rpartition(".")[2] for kind in causes.values()] == [
        "no_equilibrium",
        "no_peak",
        "unreachable_spr",
    ]


def test_an_index_too_short_to_test_is_named():
    surveys = TRUTH.surveys(0.05, 1)
    lines = {
        line.name: line
        for line in check_vpa(vpa([*surveys[:3], short(surveys[3], 3)], sigma_floor=0.05))
    }
    for name in ("vpa_residual_normality", "vpa_index_response"):
        assert "Too short to test: age3." in lines[name].reason
