"""The relative index, its errors and its warnings do not depend on what should not matter."""

from dataclasses import replace

import general_models
import generated
import numpy as np
import pytest

from cpue.model.fitting import solver, steps
from cpue.model.matrices import design
from cpue.model.terms import encoding, records, smooths


def row_order(case):
    return replace(case, table=case.table.sample(frac=1, random_state=1))


def unit_of_catch(case):
    counts = case.family.endswith(generated.COUNTS) and case.family != "quasi-poisson"
    factor = 1 if counts else 1e-3 if len(case.terms) % 2 else 1e6
    return case.with_columns(catch=case.table["catch"] * factor)


def unit_of_effort(case):
    return case.with_columns(effort=case.table["effort"] * (1e3 if len(case.terms) % 2 else 1e-3))


def units_of_covariates(case):
    table = case.table
    place = {"x": table["x"] * 1e3 + 4e6, "y": table["y"] * 1e3}
    return case.with_columns(depth=table["depth"] / 1e4, sst=table["sst"] * 1.8 + 32, **place)


def reference_level(case):
    orders = {"area": ["west", "east", "north"], "gear": ["pot", "net"]}
    table = case.table.astype(dict.fromkeys(orders, "category"))
    return case.with_columns(**{c: table[c].cat.reorder_categories(orders[c]) for c in orders})


def names_of_levels(case):
    table = case.table
    reversed_names = {column: table[column].str[::-1] for column in ("vessel", "trip")}
    return case.with_columns(gear=table["gear"].map({"net": "網", "pot": "かご"}), **reversed_names)


def order_of_terms(case):
    return replace(case, terms=case.terms[::-1])


def scale_of_weights(case):
    return case.with_columns(weight=case.table["weight"] * (1e-9 if len(case.terms) % 2 else 1e9))


def derived_columns(case):
    names = {"I(depth^2)": "square", "offset(log(effort))": "offset(logged)"}
    derive = {"square": "depth^2", "logged": "log(effort)", "response": case.response}
    terms = [names.get(term, term) for term in case.terms]
    return replace(case, response="response", terms=terms, keys=case.keys | {"derive": derive})


CHANGES = (
    *(row_order, unit_of_catch, unit_of_effort, units_of_covariates, reference_level),
    *(names_of_levels, order_of_terms, scale_of_weights, derived_columns),
)


def differences(before, after, tolerance):
    (old, old_warnings), (new, new_warnings) = before, after
    if "area" in old:
        old, new = (table.sort_values(["area", "year"]) for table in (old, new))
    for column in ("relative", "relative_se_log"):
        if not np.allclose(new[column], old[column], rtol=tolerance, atol=0, equal_nan=True):
            yield column, float(np.nanmax(np.abs(new[column].to_numpy() / old[column] - 1)))
    if old_warnings != new_warnings:
        yield old_warnings, new_warnings


def assert_invariant(case, changes):
    before = case.answer()
    found = {c.__name__: list(differences(before, c(case).answer(), 1e-4)) for c in changes}
    assert {name: faults for name, faults in found.items() if faults} == {}, case


def everything(case):
    for change in CHANGES:
        case = change(case)
    return case


@pytest.mark.parametrize("number", range(27))
def test_all_changes_at_once(number):
    assert_invariant(generated.case(1, number), [everything])


SMOOTHS = [
    (['s(depth, bs = "ts")', 's(sst, bs = "cs", k = 5)'], {}),
    (["s(depth)", 's(depth, vessel, bs = "fs", k = 4)'], {}),
    (["s(depth)", 's(area, depth, bs = "sz", k = 5)'], {}),
    (["t2(depth, x, k = 4)", 's(sst, bs = "cp", k = 6)'], {"method": "ML"}),
    (["s(depth, sp = 0.1)", "(1|vessel)"], {"gamma": 1.4}),
    (["area", "s(depth, by = area, k = 5)", "s(x, y, k = 12)"], {"select": True}),
]


def smooth_case(number, rows):
    family, (terms, keys) = generated.FAMILIES[number], SMOOTHS[number]
    table = generated.logbook(np.random.default_rng(number), family, rows)
    response = "catch > 0" if family == "binomial" else "catch"
    return generated.Case(table, family, response, ["year", *terms], keys)


@pytest.mark.parametrize("number", range(len(SMOOTHS)))
def test_all_changes_to_the_further_smooths(number):
    assert_invariant(smooth_case(number, 500), [everything])


@pytest.mark.parametrize("number", range(len(general_models.MODELS)))
def test_all_changes_to_the_further_families_and_random_terms(number):
    case = general_models.case(1, number, rows=500)
    # Slopes that are independent of their intercept are so at one origin alone.
    fixed_origin = "||" in case.formula or "(0 + sst" in case.formula
    changed = case
    for change in (c for c in CHANGES if not (fixed_origin and c is units_of_covariates)):
        changed = change(changed)
    assert list(differences(case.answer(), changed.answer(), 2e-3)) == []


def test_a_sphere_has_no_date_line():
    table = generated.logbook(np.random.default_rng(1), "lognormal", 400)
    table = table.assign(lat=table["y"] - 50, lon=table["x"] + 130)
    terms, index = ["year", 's(lat, lon, bs = "sos", k = 15)'], {"at": {"lat": 0, "lon": 170}}
    case = generated.Case(table, "lognormal", "catch", terms, index=index)
    assert_invariant(case, [lambda own: own.with_columns(lon=(table["lon"] + 180) % 360 - 180)])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(180))
def test_each_change(number):
    assert_invariant(generated.case(2, number), CHANGES)


@pytest.mark.slow
def test_workers():
    fit = generated.case(1, 1, rows=200).fit()
    one, two = (fit.bootstrap(replicates=20, jobs=jobs).index.covariance for jobs in (1, 2))
    np.testing.assert_allclose(one, two, rtol=1e-9)


#: Each route that the size of the data picks: what forces it, and how far the answer may move.
ROUTES = {
    "binned covariates": ([(records, "LARGE", 0)], 2e-3),
    "pooled knots": ([(smooths, "LARGE", 0)], 2e-3),
    "X'WX kept between steps": ([(steps, "LARGE", 0), (solver, "LARGE", 0)], 1e-3),
    "nested search": ([(solver, "_MOST_STEPS_WHILE_TUNING", 2)], 1e-3),
    "sparse tables": ([(design, "_LARGEST_TABLE", 0), (design, "_CELLS_AT_ONCE", 5000)], 1e-6),
    "a block for each factor": ([(records, "FEW_CELLS", 1), (encoding, "FEW_CELLS", 1)], 1e-6),
}


def assert_routes_agree(case, routes, monkeypatch):
    before, found = case.answer(), {}
    for route in routes:
        switches, tolerance = ROUTES[route]
        with monkeypatch.context() as forced:
            for switch in switches:
                forced.setattr(*switch)
            found[route] = list(differences(before, case.answer(), tolerance))
    assert {route: faults for route, faults in found.items() if faults} == {}, case


@pytest.mark.parametrize("number", range(6))
def test_every_route_gives_one_answer(number, monkeypatch):
    assert_routes_agree(generated.case(3, number, rows=1500), ROUTES, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(SMOOTHS)))
def test_every_route_to_the_further_smooths(number, monkeypatch):
    assert_routes_agree(smooth_case(number, 2500), ROUTES, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(54))
def test_every_route_on_more_models(number, monkeypatch):
    assert_routes_agree(generated.case(4, number, rows=4000), ROUTES, monkeypatch)


@pytest.mark.parametrize("family", ["negative-binomial", "tweedie"])
def test_the_weights_movement_is_left_out_only_where_it_is_nothing(family, monkeypatch):
    table = generated.logbook(np.random.default_rng(5), family, 20_000)
    terms = ["year", "area", "s(depth)", "(1|vessel)", "offset(log(effort))"]
    case, verdicts, judge = generated.Case(table, family, "catch", terms), [], steps._well_known
    before = case.answer()
    monkeypatch.setattr(steps, "LARGE", 0)
    monkeypatch.setattr(steps, "_well_known", lambda *a: verdicts.append(judge(*a)) or verdicts[-1])
    after = case.answer()
    assert list(differences(before, after, ROUTES["X'WX kept between steps"][1])) == []
    np.testing.assert_allclose(after[0]["value"], before[0]["value"], rtol=2e-4)
    replace(case, table=table[:2000], terms=["year", "(1|trip)"]).answer()
    assert verdicts == [True, False]


@pytest.mark.parametrize("outlier", [99.0, 9999.0, -99999.0])
@pytest.mark.parametrize("term", ["s(sst)", "s(sst, x)", 'te(sst, depth, bs = "cr", k = 4)'])
def test_outliers_do_not_coarsen_the_bins(term, outlier, monkeypatch):
    table = generated.logbook(np.random.default_rng(6), "lognormal", 2000)
    table["sst"] += np.random.default_rng(7).uniform(0, 0.01, len(table))
    table["catch"] *= np.exp(np.sin(table["sst"] / 2))
    table.loc[:1, "sst"] = outlier, outlier / 2
    case = generated.Case(table, "lognormal", "catch", ["year", term], index={"at": {"sst": 15}})
    before = case.answer()
    monkeypatch.setattr(records, "LARGE", 0)
    assert list(differences(before, case.answer(), 2e-3)) == []
