"""The cases of shared/cpue/expected.json from car, DHARMa and influ."""

import pytest

ON = {"enabled": True}


def diagnosed(case, family):
    run = case.run(family, diagnostics=ON)
    assert run.results["diagnostics"]["failures"] == {}
    return run.outcomes["standardise"].result.diagnostics


@pytest.mark.parametrize(
    ("name", "family"), [("gvif_lognormal", "gaussian"), ("gvif_binomial", "binomial")]
)
def test_gvif(case, name, family):
    reference = case(name)
    table = diagnosed(reference, family).tables["gvif"].set_index("term")
    for column in ("gvif", "df", "gvif_adjusted"):
        reference.check(column, table[column])


@pytest.mark.parametrize(
    ("name", "family", "columns"),
    [
        ("anova_lognormal", "gaussian", {"sum_sq": "deviance", "F": "statistic"}),
        ("anova_binomial", "binomial", {"lr_chisq": "statistic"}),
    ],
)
def test_anova(case, name, family, columns):
    reference = case(name)
    table = diagnosed(reference, family).tables["anova"].set_index(["type", "term"])
    for prefix, kind in (("type2", "II"), ("type3", "III")):
        for theirs, ours in (columns | {"df": "df", "p_value": "p_value"}).items():
            reference.check(f"{prefix}_{theirs}", table.loc[kind][ours])


@pytest.mark.parametrize(
    ("name", "family"),
    [("dharma_negbin", "negative-binomial"), ("dharma_poisson_misfit", "poisson")],
)
def test_dharma(case, name, family):
    reference = case(name)
    found = diagnosed(reference, family)
    for key in reference.values:
        reference.check(key, found.results["residual_simulation"]["model"][key])
    status = {check.name: check.status for check in found.checks}
    assert status["residual_distribution"] == ("fail" if family == "poisson" else "warn")


def test_influence_and_steps(case):
    reference = case("influence")
    tables = diagnosed(reference, "gaussian").tables
    for column in ("overall", "trend"):
        reference.check(column, tables["influence"].set_index("term")[column])
    for key, table, column in (
        ("annual", "influence_by_year", "influence"),
        ("step_index", "step_index", "relative"),
    ):
        found = tables[table].set_index(["term", "year"])[column]
        for term, years in reference.values[key]["value"].items():
            ours = [found[term, int(year)] for year in years]
            assert ours == pytest.approx(list(years.values()), rel=reference.values[key]["rel"])
