"""Each key of the assessment sections changes a result, or is warned about where it cannot."""

import functools
import itertools
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import release
from age_structured_stock import simulate_stock
from production_stock import simulate_biomass
from tuna_stock import Case, simulator

from assess.advice.production import advise
from assess.api.production import read_and_fit
from assess.inputs.operating_model.compositions import read_age_shares
from assess.inputs.operating_model.tables import TableCache
from assess.inputs.operating_model.unused_keys import warn_of_unused_keys
from assess.operating_model.catch_curve import fit_catch_curve
from assess.operating_model.fit import fit_cell, with_errors
from assess.operating_model.grid import Grid, cell_weights, plan_cells
from assess.operating_model.projection import project
from assess.operating_model.result import OperatingModel
from assess.report import operating_model as operating_model_report
from assess.vpa import refits
from cpue.study import index_inputs
from cpue.study.age_structured.stage import assess_study
from cpue.study.index_inputs import study_indices
from cpue.study.index_rule import stage as rule_stage
from cpue.study.schema import Study
from cpue.study.stages import run_stages
from cpue_common.errors import InputError, collect_warnings, findings_of
from cpue_common.study_file import apply_overrides

SECTIONS = (
    *("stock", "indices", "vpa", "recruitment", "reference_points", "projection"),
    *("production", "mse", "index_rule", "index_resampling", "operating_model"),
)
TRUTH, BIOMASS = simulate_stock(), simulate_biomass(1)
YEARS = TRUTH.catch.columns.to_numpy()
FOLDER = {}


def yearly(years=YEARS, **columns):
    return pd.DataFrame({"year": years, **columns})


@pytest.fixture(scope="module", autouse=True)
def _files(tmp_path_factory):
    folder = FOLDER["path"] = tmp_path_factory.mktemp("keys")
    noise = np.exp(np.random.default_rng(2).normal(0, 0.1, (4, 20)))
    follows = {"a": ("biomass", None), "b": ("numbers", (0, 0)), "c": ("ssb", None)}
    values = {
        name: TRUTH.values(*follows[name]).to_numpy() * e
        for name, e in zip(follows, noise, strict=False)
    }
    yearly(**values).to_csv(folder / "wide.csv", index=False)
    yearly(value=values["a"], se_log=0.1 * noise[3] ** 4).to_csv(folder / "a.csv", index=False)
    yearly(value=values["a"] * (YEARS != 2005)).to_csv(folder / "zero.csv", index=False)
    halves = [yearly(value=values["a"] * noise[n], period=n) for n in (1, 2)]
    pd.concat(halves).to_csv(folder / "halves.csv", index=False)
    for name, later in (("first", 1), ("second", 1 + 0.1 * np.sin(BIOMASS.years))):
        yearly(BIOMASS.years, value=BIOMASS.values * later, se_log=0.1).to_csv(
            folder / f"{name}.csv", index=False
        )
    yearly(value=values["c"]).to_csv(folder / "other.csv", index=False)
    yearly(value=values["a"], first_month=4).to_csv(folder / "dated.csv", index=False)
    (folder / "suite").mkdir()
    rows = "\n".join(" ".join(map(str, row)) for row in TRUTH.catch.T.to_numpy())
    (folder / "suite" / "cn.dat").write_text(f"catch\n1 2\n2001 2020\n0 4\n1\n{rows}\n")
    (folder / "suite" / "pm.dat").write_text("share\n1 8\n2001 2020\n0 4\n3\n0.5\n")
    # Reading an index takes longer than a fit.
    with mock.patch.object(
        index_inputs, "read_indices", functools.cache(index_inputs.read_indices)
    ):
        yield


AGE_STRUCTURED = {
    "stock": TRUTH.keys,
    "indices": [
        {"name": "a", "source": "a.csv"},
        {"name": "b", "source": "wide.csv", "tracks": "numbers", "ages": [0, 0]},
    ],
    "vpa": {
        "terminal_f": "selectivity",
        "starts": 1,
        "retrospective": {"peels": 1, "starts": 1},
        "bootstrap": {"replicates": 2},
    },
    "recruitment": {
        "curve": "beverton-holt",
        "starts": 1,
        "replicates": 0,
        "candidates": False,
    },
    "reference_points": {"runs": 10, "years": 10},
    "projection": {"runs": 5, "years": 4, "beta": [0.8]},
}


def parse(keys, changes):
    return Study.parse(apply_overrides(keys, changes), file=FOLDER["path"] / "study.toml")


# Each of these yields a study's results, the cheapest first, up to the first difference.


def age_structured(changes):
    study = parse(AGE_STRUCTURED, changes)
    chain = assess_study(study, study_indices(study, {}).series)
    vpa = chain.vpa
    yield (
        vpa.timeseries(),
        vpa.index_table(),
        vpa.stock.summary(),
        vpa.starts.summary(),
        vpa.ridge_grid,
    )
    fit = chain.recruitment
    yield fit.summary(), fit.curve, fit.starts.summary(), fit.bootstrap(), fit.break_search
    yield chain.reference_points.summary(), chain.reference_points.biology()
    yield chain.projection.table, chain.projection.probability_year, chain.advised_catch()
    yield chain.projection.catch_options()
    yield vpa.retrospective.series, vpa.bootstrap.summary()
    yield vpa.leave_one_out.summary(), vpa.mortality_sensitivity.summary()
    yield from report_of(study)


def peel_starts(changes):
    """Where there is one minimum, other starts show only in the search."""
    study = parse(AGE_STRUCTURED, changes)
    full = assess_study(study, study_indices(study, {}).series).vpa.usable_estimate()
    with mock.patch.object(refits, "search", wraps=refits.search) as search:
        refits.peel(full, 1)
    yield search.call_args.args[1]


def report_of(study):
    run = run_stages(study)
    parts = [part for outcome in run.outcomes.values() for part in outcome.sections]
    for part in parts:
        parts += [block for block in part.blocks if hasattr(block, "title")]
    tables = [block for part in parts for block in part.blocks if hasattr(block, "labels")]
    yield [(table.name, table.labels) for table in tables], run.results.get("index_resampling")
    yield [check.reason for check in run.checks]


def production(changes):
    keys = {
        "stock": {"catch": yearly(BIOMASS.years, catch=BIOMASS.catch.to_numpy())},
        "indices": [{"name": name, "source": f"{name}.csv"} for name in ("first", "second")],
        "production": {
            "steps_per_year": 1,
            "draws": 100,
            "checks": {"starts": 1, "peels": 1},
            "advice": {"betas": [0.8]},
        },
    }
    study = parse(keys, changes)
    series, column = study_indices(study, {}).series, study.stock.catch_column
    stock = read_and_fit(study.stock.catch, series, study.production, 1, column)
    yield stock.estimates(), list(study.variants)
    if study.mse is not None:
        mse = advise(stock, study.mse).mse
        yield mse.summary(), mse.yearly()
    yield stock.draw_summary(), stock.catch_options(), stock.advised_catch()
    yield stock.starts(), stock.retrospective(), study.production.sweep and stock.sweep()
    yield from report_of(study)


def index_rule(changes):
    keys = {
        "stock": {"catch": yearly(BIOMASS.years, catch=BIOMASS.catch.to_numpy())},
        "indices": [{"name": name, "source": f"{name}.csv"} for name in ("first", "second")],
        "index_rule": {"rule": "two-over-three", "index": "first"},
    }
    yield rule_stage.run(parse(keys, changes), {}).results


@functools.cache
def tuna():
    return Case(simulator().simulate(1, autocorrelation=0), 1)


def operating_model(changes):
    """At given parameters, so that only `max_iterations` needs JAX."""
    changes = {key.removeprefix("operating_model."): value for key, value in changes.items()}
    changes = {
        key: value(tuna().tables) if callable(value) else value for key, value in changes.items()
    }
    fit = tuna().unfitted(changes)
    problem, settings = fit.problem, fit.problem.settings
    warn_of_unused_keys(settings, ["longline", "aerial"])
    yield fit.components, fit.timeseries()
    grid = Grid({}, [()], [fit], np.ones(1))
    if settings.projection:
        future = project(grid, settings.projection, 1, True)
        yield future.to_frame(), future.summary()
    if curve := settings.catch_curve:
        ages, shares = read_age_shares(TableCache().read(settings.age_compositions), curve, 2020)
        yield fit_catch_curve(ages, shares, curve).z
    if settings.grid:
        cells = plan_cells(settings, lambda _: problem)
        weights = cell_weights(settings.grid, settings.cells(), np.arange(len(cells)))
        yield weights, [cell.recruitment for cell in cells]
    yield (
        operating_model_report.summary_blocks(result := OperatingModel(settings, fit, grid))[-2],
        result.summary(),
    )
    pytest.importorskip("jax")
    yield (fitted := fit_cell(problem)).minimum.iterations
    yield with_errors(fitted)[0].standard_errors.round(4).tolist()


def cases(model, prefix, given=None, **values):
    """Cases that set `prefix.key` to each value, in a study with the changes `given`."""
    return [
        (model, f"{prefix}.{key}".lstrip("."), value, given or {}) for key, value in values.items()
    ]


by_age, by_biomass, by_cell = (
    functools.partial(cases, model) for model in (age_structured, production, operating_model)
)
LONG = TRUTH.catch.stack().rename_axis(["age", "year"]).rename("count").reset_index()
LENGTHS = LONG.assign(length=10 + 10 * LONG.pop("age"))
KEY = pd.DataFrame({"length": [10, 20, 30, 40, 50], "age": range(5), "count": 9})
SAMPLES = {
    "landings": yearly(landings=TRUTH.weight @ TRUTH.catch.to_numpy()),
    "lengths": LENGTHS,
    "age_length_keys": KEY,
    "length_weight": [0.005, 1.4],
}
SAMPLED = {
    "stock.catch_numbers": False,
    "stock.maturity": 0.5,
    "stock.natural_mortality": 0.3,
    "stock.weight_at_age": False,
}
EFFORT = TRUTH.f.loc[3].to_numpy()
REGRESSION = {"cpue_at_age": TRUTH.numbers * np.exp(-TRUTH.f / 2), "effort": yearly(effort=EFFORT)}
PAULY = {"asymptotic_length": 60, "growth_rate": 0.2, "temperature": 10}
SURVEY = yearly(
    month=4, area="x", temperature=15, gonad_index=4, eggs=1e9 * TRUTH.values("ssb").to_numpy()
)
SPAWNING = {"fecundity": [10, 20, 30], "interval": [8, -0.2]}
EGGS = {"indices.a.source": False, "indices.a.eggs": {"survey": SURVEY, "areas": {"x": SPAWNING}}}
PREDATOR = yearly(biomass=1 + 0.5 * np.sin(YEARS), other=1 + 0.5 * np.cos(YEARS))
PREDATION = {"vpa.predation.predator": PREDATOR}
ALL = {"vpa.terminal_f": "all", "vpa.ridge.strength": 0.3}
CHOICE = {"vpa.ridge.strength": [0.1, 0.9]}
KNOWN_Q = {"indices.a.catchability": 1}
REGIMES = {"recruitment.regimes": {"early": [2001, 2010], "late": [2011, 2020]}}
BREAKS = {"recruitment.breaks": 2, "recruitment.shortest_regime": 6, "recruitment.curve": "cushing"}
ADOPTED = {
    "recruitment.curve": "shepherd",
    "recruitment.adopted": {"a": 12, "b": 0.01, "gamma": 1, "sd": 0.2},
}


def with_cell(value, age=0, year=2020):
    catch = TRUTH.catch.copy()
    catch.loc[age, year] = value
    return catch


SURVIVORS = {
    "biomass": yearly(BIOMASS.years, biomass=1.3 * BIOMASS.biomass),
    "natural_mortality": 0.2,
}
SWEEP = {"prior": "r", "medians": [0.3], "sds": [0.5]}
MSE = {"replicates": 6, "years": 5}
LENIENT = {
    "mse": MSE | {"target_probability": 0, "limit_probability": 0, "largest_risk": 1},
    "production.advice.betas": [1.0],
    "production.advice.limit": 0.7,
}
CATCHES = yearly(BIOMASS.years, catch=BIOMASS.catch.to_numpy(), total=2 * BIOMASS.catch.to_numpy())
PRIOR_MEDIANS = {
    "r": 0.4,
    "K": 900,
    "m": 110,
    "n": 1.5,
    "depletion": 0.7,
    "initial_f": 0.1,
    "sdb": 0.1,
    "sdf": 0.3,
    "sdc": 0.1,
    "alpha": 2,
    "beta": 0.5,
}
FUTURE = {"projection": {"catches": [9000], "years": 4, "replicates": 3}}
FISHERY = "operating_model.fisheries.longline"
AXIS = {"key": "recruitment.steepness", "levels": [0.6, 0.8]}


def times(name, factor, columns=r"^[aL]\d"):
    """One of the operating model's tables, with some columns multiplied."""

    def multiplied(tables):
        table = tables[name].copy()
        table[table.filter(regex=columns).columns] *= factor
        return table

    return multiplied


def sampled_twice(tables):
    ages = tables["age_compositions"]
    return pd.concat([ages, ages.query("fishery == 'spawning'").assign(fishery="longline", a8=0)])


MEAN_LENGTHS = yearly(BIOMASS.years, mean_length=40)
RFB = {"rule": "rfb", "mean_length": MEAN_LENGTHS, "reference_length": 40}
GROWTH = {"reference_length": False, "capture_length": 30, "asymptotic_length": 80}
FREE = {"stability": [0, 9]}
#: The keys that advice and the MSE share, after the settings under which they act.
RULE_KEYS = [
    ({}, {"interval": 2, "buffer": True}),
    ({}, {"recent": 1, "earlier": 1, "multiplier": 0.9, "largest_change": 0.001}),
    ({"rule": "rb"}, FREE | {"precautionary_multiplier": 1, "trigger": 50, "loss_year": 1981}),
    (RFB | FREE, {"growth_rate": 0.1}),
    ({"rule": "chr", "harvest_rate": 9} | FREE, {"harvest_rate": 10}),
    ({"rule": "chr", "harvest_years": 1990} | FREE, {"harvest_years": 1991}),
    ({"rule": "type-2"}, {"target": 0.7, "tuning": [1, 1, 1], "catch_years": 2}),
    ({"rule": "type-2"}, {"levels_until": 2000, "smoothing_years": 3}),
    ({"rule": "type-2", "target": 0.99, "limit": 1}, {"limit": 0.1, "ban": 0.3}),
]


def by_rule(given, **values):
    return cases(
        index_rule, "index_rule", {f"index_rule.{k}": v for k, v in given.items()}, **values
    )


def in_mse(given, **values):
    own = {key: value for key, value in given.items() if not key.endswith("_length")}
    return by_biomass("mse.index_rule", {"mse": MSE | {"index_rule": own}}, **values)


CHANGING = [
    *by_age(
        "stock", catch_numbers=2 * TRUTH.catch, weight_at_age=1, catch_weight_at_age=1, maturity=0.5
    ),
    *by_age("stock", natural_mortality=0.2, natural_mortality_multiplier=1.2),
    *by_age(
        "stock", f_before_spawning=0.3, m_before_spawning=0.3, lowestoft="suite", years=[2001, 2019]
    ),
    *by_age(
        "stock", biomass_scale=2, biomass_unit="t", numbers_unit="thousands", catch=yearly(catch=1)
    ),
    *by_age("stock", {"stock.catch_numbers": with_cell(0), "stock.zero_catch": 50}, zero_catch=90),
    *by_age(
        "stock",
        {"stock.catch_numbers": with_cell(np.nan, 1, 2005), "stock.missing_catch": 0},
        missing_catch=9,
    ),
    *by_age(
        "stock",
        {"stock.catch_numbers": with_cell(np.nan, 4, 2005), "stock.oldest_age_varies": True},
        oldest_age_varies=False,
    ),
    *by_biomass("stock", {"stock.catch": CATCHES}, catch_column="total"),
    *by_age(
        "stock.natural_mortality",
        {"stock.natural_mortality": PAULY},
        asymptotic_length=40,
        growth_rate=0.3,
        temperature=14,
    ),
    *by_age(
        "stock.natural_mortality",
        {"stock.natural_mortality": REGRESSION},
        cpue_at_age=TRUTH.numbers * np.exp(-TRUTH.f / 3),
        effort=yearly(effort=EFFORT**1.2),
        ages=[1, 3],
    ),
    *by_age(
        "stock.samples",
        SAMPLED | {"stock.samples": SAMPLES},
        landings=SAMPLES["landings"].eval("landings = 2 * landings"),
        lengths=LENGTHS.eval("count = count + 9"),
        age_length_keys=KEY.assign(age=[0, 1, 2, 3, 3]),
        length_weight=[0.005, 1.5],
        plus_age=3,
    ),
    *by_age(
        "indices.a",
        name="other",
        source="other.csv",
        years=[2005, 2020],
        rescale=True,
        yearly_errors=True,
    ),
    *by_age(
        "indices.a",
        timing=0.5,
        weight=0.5,
        tracks="ssb",
        ages=[1, 4],
        exponent="estimate",
        catchability=1,
    ),
    *by_age("indices.a", {"indices.a.source": "wide.csv"}, series="c"),
    *by_age(
        "indices.a", {"indices.a.source": "zero.csv", "indices.a.zeros": "drop"}, zeros="error"
    ),
    *by_age("indices.a", {"indices.a.source": "halves.csv"}, period=2),
    *by_age("indices.a", KNOWN_Q, bias_correction=True),
    *by_age("indices.a", {"indices.a.tracks": "ssb"}, maturity=0.5),
    *by_age("indices.a", {"indices.b.sigma_group": "one"}, sigma_group="one"),
    *by_biomass("indices.first", q_prior=[0.02, 0.1], sd_prior=[0.3, 0.1], use_covariance=True),
    *by_age(
        "indices.a.eggs",
        EGGS,
        survey=SURVEY.assign(month=5),
        female_fraction=0.4,
        grams_per_unit=1e3,
    ),
    *by_age(
        "indices.a.eggs.areas.x",
        EGGS,
        fecundity=[9, 9, 9],
        interval=[9, -0.2],
        temperatures=[16, 20],
    ),
    *by_age("vpa", catch_equation="baranov", oldest_f_ratio=0.8, terminal_f="selectivity-update"),
    *by_age(
        "vpa",
        reference_years=[2012, 2015],
        selectivity=1,
        objective="least-squares",
        sigma_floor=0.5,
    ),
    *by_age("vpa", starts=2, start_f=0.2, leave_one_out=False, mortality_multipliers=2),
    *by_age("vpa", fbar_ages=[2, 3], biomass_from_age=2),
    *by_age("stock", {"indices.a.source": "dated.csv"}, first_month=4),
    *by_age("projection", previous_advice=50),
    *by_biomass("production.advice", fixed_catch={2021: 50}, previous_advice=50),
    *by_age("stock", ALL, plus_group=False),
    *by_age("vpa", ALL, estimated_ages=[0, 1]),
    *by_age("vpa.ridge", ALL, strength=0.6, eta=0.9, towards="mean"),
    *by_age("vpa.ridge", ALL | {"vpa.ridge.eta": 0.9}, eta_age=2),
    *by_age("vpa.ridge", CHOICE, quantities="ssb", refine=0.4),
    *by_age(
        "vpa.ridge", {"vpa.ridge.strength": [0.1, 0.5, 0.9], "vpa.ridge.refine": 0.2}, largest_rho=9
    ),
    *by_age(
        "vpa.replace_recruitment",
        {"vpa.replace_recruitment": {}},
        years=2,
        reference_years=3,
        average="median",
    ),
    *by_age(
        "vpa.predation",
        PREDATION,
        predator=PREDATOR.eval("biomass = biomass ** 2"),
        column="other",
        shape=[5, 4, 3, 2, 1],
    ),
    *by_age("vpa.retrospective", peels=2, hold_selectivity=False),
    *cases(peel_starts, "vpa.retrospective", start_f=3, starts=2, thorough=True),
    *by_age("vpa.retrospective", {"indices.a.exponent": "estimate"}, hold_exponents=False),
    *by_age("vpa.retrospective", {"indices.b.years": [2012, 2020]}, minimum_years=10),
    *by_age("vpa.bootstrap", replicates=3, method="parametric", interval="studentised"),
    *by_age(
        "recruitment",
        curve="ricker",
        loss="L1",
        autocorrelation="joint",
        years=[2003, 2020],
        starts=2,
    ),
    *by_age(
        "recruitment",
        data=yearly(
            ssb=TRUTH.values("ssb").to_numpy(), recruitment=TRUTH.numbers.loc[0].to_numpy()
        ),
    ),
    *by_age("recruitment", regimes=REGIMES["recruitment.regimes"], replicates=2, candidates=True),
    *by_age("recruitment", REGIMES, by_regime="a", regime="early"),
    *by_age("recruitment", BREAKS, breaks=1, recurring=True, shortest_regime=9),
    *by_age("recruitment.adopted", ADOPTED, a=11, b=0.02, gamma=1.2, sd=0.3, rho=0.5),
    *by_age(
        "reference_points",
        current_years=[2010, 2012],
        plus_age=3,
        weight_at_age=0.7,
        catch_weight_at_age=1,
    ),
    *by_age(
        "reference_points", maturity=0.5, natural_mortality=0.2, selectivity=1, spr_percents=35
    ),
    *by_age(
        "reference_points",
        recruitment_years=[2005, 2010],
        runs=11,
        years=11,
        limit_yield=0.7,
        ban_yield=0.2,
    ),
    *by_age(
        "reference_points",
        fmsy=0.3,
        spr_msy=35,
        target=900,
        limit=500,
        ban=1,
        msy=100,
        bmsy=900,
        umsy=0.2,
    ),
    *by_age(
        "reference_points",
        {"stock.natural_mortality": yearly(value=np.linspace(0.2, 0.4, 20))},
        biology_years=[2002, 2004],
    ),
    *by_age(
        "projection",
        years=5,
        runs=6,
        beta=[0.5],
        advice_beta=0.6,
        constant_f=0.5,
        constant_catch=50,
    ),
    *by_age("projection", first_year=2023, fixed_catch={2021: 50}, natural_mortality=0.2),
    *by_age("projection", initial_numbers="bootstrap", probability_year=2022, interval=0.5),
    *by_age("projection", PREDATION, predator=yearly([2021], biomass=9)),
    *by_biomass("production", steps_per_year=2, default_priors=False, stabilising_priors=False),
    *by_biomass(
        "production",
        reference_points="deterministic",
        starts=9,
        use_indices="first",
        years=[1985, 2020],
    ),
    *by_biomass("production", models={"one": {"fixed": {"n": 2}}}, draws=101, interval=0.8),
    *by_biomass("production", interval_method="integrated"),
    *by_biomass(
        "production.priors", **{key: [median, 0.2] for key, median in PRIOR_MEDIANS.items()}
    ),
    *by_biomass("production.priors", q={"first": [0.02, 0.1]}, sdi={"first": [0.3, 0.1]}),
    *by_biomass("production.fixed", **PRIOR_MEDIANS, q={"first": 0.02}, sdi={"first": 0.3}),
    *by_biomass("production.checks", starts=2, peels=2),
    *by_biomass(
        "production.sweep",
        {"production.sweep": SWEEP},
        prior="n",
        medians=[0.4],
        sds=[0.4],
        variants=False,
    ),
    *by_biomass(
        "production.advice",
        beta=0.5,
        betas=[0.5],
        limit=0.5,
        bmin_years=[1981, 1985],
        data_lag=1,
        catches=[9],
    ),
    *by_biomass("production.advice", {"production.advice.limit": 3}, ban=0.2),
    *by_biomass(
        "production.survivors",
        {"production.survivors": SURVIVORS},
        name="other",
        years=[1990, 2020],
        rescale=True,
        timing=0.9,
        weight=0.5,
        catchability=1,
        q_prior=[2, 0.1],
        sd_prior=[0.3, 0.1],
        biomass=SURVIVORS["biomass"].eval("biomass = 2 * biomass"),
        natural_mortality=0.3,
        multiplier=2,
        yearly_errors=True,
        use_covariance=True,
        period=2,
    ),
    *by_biomass(
        "production.survivors",
        {
            "production.survivors": SURVIVORS
            | {
                "zeros": "drop",
                "biomass": SURVIVORS["biomass"].eval("biomass = biomass * (year != 2000)"),
            }
        },
        zeros="error",
    ),
    *by_biomass(
        "mse",
        {"mse": MSE},
        replicates=7,
        years=6,
        continuing="first",
        f_cap=0.1,
        catch_errors="none",
    ),
    *by_biomass(
        "mse",
        {"mse": MSE},
        catch_periods=[[2022, 2023]],
        yield_levels=[0.5],
    ),
    *by_biomass("mse", LENIENT, target_probability=1, limit_probability=1, largest_risk=0),
    *by_biomass("mse", {"mse": MSE, "production.advice.limit": 1.2}, risk_years=[2021, 2021]),
    *in_mse({}, index="second"),
    *by_rule({}, rule="rb", index="second", previous_advice=50, data_lag=1),
    *by_rule(RFB, mean_length=MEAN_LENGTHS.assign(mean_length=39), reference_length=41),
    *by_rule(RFB | GROWTH, capture_length=25, asymptotic_length=70),
    *(case for given, keys in RULE_KEYS for case in by_rule(given, **keys)),
    *(case for given, keys in RULE_KEYS for case in in_mse(given, **keys)),
    *in_mse({}, rule="rb"),
    *by_biomass("index_resampling", {"index_resampling.replicates": 10}, replicates=11),
    *by_cell(
        "operating_model",
        years=[1966, 2019],
        catch=times("catch", 1.1, "surface"),
        adjustments=times("adjustments", 1.1, "multiplier"),
        weight_at_age=times("weight_at_age", 1.1),
    ),
    *by_cell(
        "operating_model",
        weight_scale=0.002,
        biomass_unit="t",
        stock_weights="middle",
        maturity=9,
        spawning_exponent=1.1,
        harvest_limit=0.01,
    ),
    *by_cell(
        "operating_model",
        mean_length=times("mean_length", 1.1),
        length_sd=pd.DataFrame({"age": range(21), "sd": 9}),
        length_compositions=times("length_compositions", 2, "n_eff"),
        age_compositions=times("age_compositions", 2, "n_eff"),
    ),
    *by_cell("operating_model", allocation={"surface": 1}, reference_year=1990),
    *by_cell("operating_model.mortality.m4", bounds=[0.1, 0.2], prior=[0.1, 0.1]),
    *by_cell(
        "operating_model.recruitment",
        steepness=0.8,
        sigma=0.6,
        depensation=0.2,
        autocorrelation=0.1,
        autocorrelation_years=[1980, 1988],
        recent_years=2,
    ),
    pytest.param(
        *by_cell("operating_model.recruitment", standard_errors="autocorrelated")[0],
        marks=pytest.mark.slow,
    ),
    *by_cell(
        "operating_model.length_bins",
        {"length_bins": {"first": 80, "last": 160, "width": 10}},
        first=90,
        last=170,
        width=20,
    ),
    *by_cell(
        FISHERY,
        season=1,
        ages=[2, 14],
        older="zero",
        weights="start",
        change_years=[2001],
        change_sd=0.3,
        smooth_sd=0.3,
        smooth_order=2,
    ),
    *by_cell(FISHERY, first_length_bin=3, sample_size_multiplier=2, catch_multiplier=1),
    *by_cell("operating_model.fisheries.surface.age_shift", ages=[2, 5], weight_ratio=1.01),
    *by_cell(
        "operating_model.fisheries.surface.age_shift",
        {
            "fisheries.surface.age_shift.weight_ratio": None,
            "fisheries.surface.age_shift.proportion": 0.1,
        },
        proportion=0.2,
    ),
    *by_cell(
        f"{FISHERY}.future",
        FUTURE | {"fisheries.longline.future": {"sd": 0.2, "target_age": 3}},
        average_years=30,
        sd=0.3,
        ages=[2, 8],
        correlation=0.5,
        every=2,
        target_age=2,
        target_strength=2,
        target_years=3,
    ),
    *by_cell(
        "operating_model.cpue.longline",
        fishery="spawning",
        index="aerial",
        years=[1980, 2020],
        tracks="biomass",
        youngest_age=5,
        reference_ages=[5, 9],
        exponent=0.8,
        selectivity_exponent=0.5,
        drift=0.01,
        smallest_sigma=5,
        split_years=[2000],
        unreported_share=0.5,
    ),
    *by_cell(
        "operating_model.surveys.aerial",
        years=[2000, 2015],
        ages=[3, 5],
        selectivity=[1, 1, 1],
        weights="middle",
        covariance=times("aerial_covariance", 2, r"\d"),
        extra_sd=0.1,
    ),
    *by_cell(
        "operating_model.surveys.aerial",
        {"surveys.aerial.covariance": None, "surveys.aerial.extra_sd.bounds": [0.1, 0.8]},
        index="longline",
        errors="normal",
    ),
    *by_cell(
        "operating_model.tags",
        releases=times("tag_releases", 2, "released"),
        returns=times("tag_returns", 0, "returned"),
        shedding=times("tag_shedding", 2, "omega"),
        reporting=0.5,
        oldest_return_age=5,
        overdispersion=3,
        mixing=2,
    ),
    *by_cell(
        "operating_model.grid.h",
        {"grid": {"h": AXIS}},
        key="recruitment.sigma",
        levels=[0.5, 0.8],
        prior=[1, 3],
        weighting="likelihood",
    ),
    *by_cell(
        "operating_model.projection",
        FUTURE,
        catches=[5000],
        first_catch=10,
        years=5,
        replicates=4,
        stochastic=False,
        carry_deviation=False,
        uncertain_ages=[3, 9],
        uncertain_sd=0.1,
        ratios=[[2022, 2000]],
    ),
    *by_cell(
        "operating_model.catch_curve",
        {"catch_curve": {"fishery": "spawning", "ages": [8, 14]}},
        ages=[9, 14],
        years=[2010, 2020],
    ),
    *by_cell(
        "operating_model.catch_curve",
        {
            "catch_curve": {"fishery": "spawning", "ages": [8, 14]},
            "age_compositions": sampled_twice,
        },
        fishery="longline",
    ),
    pytest.param(
        operating_model,
        "operating_model.max_iterations",
        2,
        {"max_iterations": 3},
        marks=pytest.mark.slow,
    ),
]
for path, value in (
    ("recruitment.steepness", 0.7),
    ("recruitment.sigma", 0.5),
    ("cpue.longline.exponent", 0.9),
    ("surveys.aerial.extra_sd", 0.3),
):
    CHANGING += by_cell(
        f"operating_model.{path}",
        {path: {"bounds": [value - 0.1, value + 0.1]}},
        bounds=[value, value + 0.1],
        prior=[0.1, 0.1],
    )

UNTUNED, LEAST_SQUARES = (
    {"vpa.terminal_f": "mean", "vpa.bootstrap.replicates": 0},
    {"vpa.objective": "least-squares"},
)
UNUSED = [
    *by_rule({}, target=0.7, trigger=1, stability=[0.5, 2], mean_length=MEAN_LENGTHS),
    *by_rule({"rule": "type-2"}, buffer=True, recent=1),
    *by_age("stock", catch_column="total"),
    *by_biomass(
        "stock",
        natural_mortality=0.2,
        years=[1990, 2000],
        biomass_scale=2,
        catch_numbers=TRUTH.catch,
    ),
    *by_age("indices.a", q_prior=[1, 1], sd_prior=[1, 1], use_covariance=True),
    *by_age("indices.a", LEAST_SQUARES | KNOWN_Q, sigma_group="one", bias_correction=True),
    *by_biomass(
        "indices.first",
        ages=[1, 2],
        sigma_group="one",
        bias_correction=True,
        maturity=0.5,
        tracks="ssb",
        exponent=0.5,
    ),
    *by_biomass(
        "production.survivors",
        {"production.survivors": SURVIVORS},
        ages=[1, 2],
        sigma_group="one",
        bias_correction=True,
        maturity=0.5,
        tracks="ssb",
        exponent=0.5,
    ),
    *by_age("vpa", estimated_ages=[0, 1]),
    *by_age("vpa", LEAST_SQUARES, sigma_floor=0.1),
    *by_age(
        "vpa",
        ALL,
        selectivity=pd.DataFrame({"age": range(5), "value": 1}),
        reference_years=[2010, 2012],
    ),
    *by_age("vpa", UNTUNED, ridge={"strength": 0.5}, start_f=0.2),
    *by_age("vpa.bootstrap", UNTUNED, replicates=9, method="index", interval="studentised"),
    *by_age(
        "vpa.ridge",
        eta=0.5,
        eta_age=1,
        towards="mean",
        quantities="ssb",
        largest_rho=0.2,
        refine=0.1,
    ),
    *by_age("vpa.retrospective", ALL, hold_exponents=False, hold_selectivity=False),
    *by_age("vpa.retrospective", UNTUNED, start_f=0.2, thorough=True),
    *by_age(
        "vpa.retrospective",
        {"vpa.terminal_f": list(TRUTH.f[2020]), "vpa.retrospective.peels": 0},
        peels=3,
    ),
    *by_age("recruitment", by_regime="a", shortest_regime=7),
    *by_age("recruitment", REGIMES, by_regime=["a", "gamma"]),
    *by_age("projection", {"projection.beta": []}, advice_beta=0.5),
    *by_age("projection", {"projection.fixed_catch": {2022: 50}}, first_year=2022),
    *by_biomass(
        "production.priors",
        {"production.fixed": {"n": 2, "alpha": 1, "depletion": 0.8}},
        n=[2, 1],
        alpha=[1, 1],
        depletion=[0.5, 1],
    ),
    *by_biomass("production", {"production.models": {"one": {"starts": 2}}}, starts=3),
    *by_cell(
        "operating_model",
        {"length_compositions": None, "mean_length": None},
        mean_length=lambda tables: tables["mean_length"],
        length_bins={"first": 80, "last": 160, "width": 10},
    ),
    *by_cell(FISHERY, {"length_compositions": None, "mean_length": None}, first_length_bin=2),
    *by_cell(
        "operating_model",
        {
            "fisheries.longline.catch_multiplier": 1,
            "fisheries.surface.age_shift": None,
            "adjustments": None,
        },
        adjustments=lambda tables: tables["adjustments"],
    ),
    *by_cell(
        "operating_model.recruitment",
        {"recruitment.autocorrelation": 0.5},
        autocorrelation_years=[1980, 1990],
    ),
    *by_cell("operating_model.fisheries.spawning", change_sd=0.2),
    *by_cell(f"{FISHERY}.future", correlation=0.5, every=2, target_strength=1, target_years=3),
    *by_cell(
        "operating_model.surveys.aerial",
        {"surveys.aerial.covariance": None, "surveys.aerial.errors": "normal"},
        extra_sd=0.2,
    ),
    *by_cell(
        "operating_model.projection",
        FUTURE | {"projection.stochastic": False},
        uncertain_sd=0.1,
        uncertain_ages=[3, 9],
    ),
]


def as_text(results):
    """To six digits, so that what an optimiser leaves is no difference."""
    if isinstance(results, pd.DataFrame):
        return results.to_csv(float_format="%.6g")
    return list(map(as_text, results)) if isinstance(results, tuple) else repr(results)


class Results:
    """A study's results, each worked out once and only when asked for."""

    def __init__(self, model, changes):
        self.source, self.known = model(changes), []

    def __iter__(self):
        yield from self.known
        for results in self.source:
            self.known.append(as_text(results))
            yield self.known[-1]


BASES = {}
#: Keys that decide whether a study runs at all.
REFUSING = (
    ".zeros",
    ".oldest_age_varies",
    ".survivors.yearly_errors",
    ".survivors.period",
    ".survivors.use_covariance",
)


def named(table):
    return [getattr(case, "values", case)[1] for case in table]


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize(("model", "key", "value", "given"), CHANGING, ids=named(CHANGING))
def test_a_key_changes_a_result(model, key, value, given):
    base = BASES.setdefault((model, id(given) if given else 0), Results(model, given))
    changed = Results(model, given | {key: value})
    if key.endswith(REFUSING):
        next(iter(base))
        with pytest.raises(InputError):
            next(iter(changed))
    else:
        assert any(old != new for old, new in zip(base, changed, strict=True))


@pytest.mark.parametrize(("model", "key", "value", "given"), UNUSED, ids=named(UNUSED))
def test_a_key_without_effect_is_named(model, key, value, given):
    def warnings_of(changes):
        with collect_warnings() as messages:
            list(
                itertools.islice(
                    model(changes), 4 if key.startswith(("recruitment", "projection")) else 1
                )
            )
        assert len(findings_of(messages)) == len(messages)
        return set(messages)

    new = warnings_of(given | {key: value}) - warnings_of(given)
    assert any(key.rpartition(".")[2] in message for message in new)


def test_every_key_has_a_case():
    keys = [key for key in release.study_keys() if key.partition(".")[0] in SECTIONS]
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}
    # The schema leaves out the names that a study gives to its indices, fisheries and so on.
    names = r"\b(indices|areas|fisheries|cpue|surveys|grid|mortality)\.\w+"
    covered = {re.sub(names, r"\1", key) for key in named(CHANGING + UNUSED)}
    assert leaves - covered == set()
