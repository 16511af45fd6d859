"""Every fitting, index and selection case of the R reference, within its own tolerances."""

import json

import numpy as np
import pandas as pd
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

LINK = {"average": "link", "bias_correction": False}
NAMES = {"n": "n", "n_coef": "columns", "rank": "rank", "df": "df", "logLik": "loglik"}
NAMES |= {"AIC": "aic", "BIC": "bic", "deviance": "deviance", "dispersion": "dispersion"}
NAMES |= {"const": "constant", "theta": "theta", "p": "power", "scale": "dispersion"}
NAMES |= {"dispersion_pearson": "dispersion_pearson", "edf_total": "edf", "edf": "smooth_edf"}
NAMES |= {"deviance_explained": "deviance_explained"}


def check_fit(case, results, prefix=""):
    checked = [name for name in NAMES if prefix + name in case.values]
    assert len(checked) > 1 and results["converged"]
    for name in checked:
        case.check(prefix + name, results[NAMES[name]])


def done(run):
    return run.outcomes["standardise"].result


def by_year(index):
    return index.to_frame().set_index("year")


def relative(values):
    return values / np.exp(np.log(values).mean())


def link_means(run, part="model"):
    means = done(run).estimate.link_means()
    return means[means["part"] == part].set_index("year")


def check_link_means(case, run):
    means = link_means(run)
    case.check("lsmean", means["lsmean"])
    case.check("lsmean_se", means["lsmean_se"])
    case.check("relative_index", relative(np.exp(means["lsmean"])))


def check_relative(case, run):
    index = by_year(run.index)
    case.check("relative_index", relative(index["value"]))
    case.check("relative_se_log", index["relative_se_log"])


def test_lognormal_logbook_through_the_command(case, cli, tmp_path):
    case = case("lognormal_logbook")
    finished = cli(
        *("fit", case.folder / "scallop_trips.csv", "--family", "gaussian", "--out", tmp_path),
        *("--formula", "log(landed_lb / days) ~ year + factor(month) + area + program + vessel"),
        *("--filter", case.entry["rows"], "--set", "index.average=link"),
        *("--set", "logbook.catch=landed_lb", "--set", "logbook.effort=days"),
        *("--set", 'logbook.factors=["vessel"]'),
    )
    assert finished.status == 0
    check_fit(case, json.loads((tmp_path / "results.json").read_text("utf-8"))["model"])
    index = pd.read_csv(tmp_path / "index.csv", index_col="year")
    case.check("index_bias_corrected", index["value"])
    case.check("nominal", index["nominal"])
    case.check("lsmean_se", index["se_log"])
    case.check("relative_index", relative(index["value"]))
    case.check("relative_se_log", index["relative_se_log"])


def test_lognormal_logbook(case):
    case = case("lognormal_logbook")
    run = case.run("lognormal", index=LINK)
    case.check("index", by_year(run.index)["value"])
    check_link_means(case, run)


def test_constant_and_interaction(case):
    case = case("lognormal_constant_interaction")
    run = case.run("gaussian", index=LINK)
    check_fit(case, run.results["model"])
    check_link_means(case, run)
    fit, constant = done(run).fit, run.results["model"]["constant"]
    case.check("index", by_year(run.index)["value"])
    case.check("index_bias_corrected", by_year(fit.index(average="link"))["value"])
    weights = {"area": case.values["area_weights"]["value"]}
    weighted = by_year(fit.index(weights=weights, **LINK))["value"]
    case.check("lsmean_area_weighted", np.log(weighted + constant))
    # The reference ignores the constant, which a value's standard error does not.
    index = by_year(run.index)
    shrink = (index["value"] / (index["value"] + constant)).to_numpy()
    centring = np.eye(len(index)) - 1 / len(index)
    centred = centring @ (run.index.covariance * np.outer(shrink, shrink)) @ centring
    case.check("relative_se_log", pd.Series(np.sqrt(centred.diagonal()), index.index))


def test_empty_cells(case):
    case = case("lognormal_constant_empty_cells")
    run = case.run("gaussian", index=LINK)
    check_fit(case, run.results["model"])
    case.check("lsmean", link_means(run)["lsmean"])
    case.check("lsmean_se", link_means(run)["lsmean_se"])
    index = by_year(run.index)
    assert list(index.index[index["value"].isna()]) == [2019, 2021]
    for cell in case.values["empty_cells"]["value"]:
        year, area = cell.split(":")
        assert f"year {year} × area {area}" in index["note"][int(year)]
    fished = by_year(done(run).fit.index(empty_cells="skip", **LINK))["value"]
    case.check("lsmean_fished_cells", np.log(fished + run.results["model"]["constant"]))


@pytest.mark.parametrize(("name", "at"), [("delta_lognormal", {}), ("delta_gamma", {"z": 0})])
def test_delta_models(case, name, at):
    case = case(name)
    formula = case.entry["formula"]["positive"]
    run = case.run(name.replace("_", "-"), formula, index={"average": "link", "at": at})
    for part, prefix in (("presence", "binomial_"), ("positive", "positive_")):
        check_fit(case, run.results["model"][part], prefix)
        case.check(f"{prefix}lsmean", link_means(run, part)["lsmean"])
        case.check(f"{prefix}lsmean_se", link_means(run, part)["lsmean_se"])
    index = by_year(run.index)
    case.check("index", index["value"])
    case.check("index_cv", index["se_log"])
    case.check("relative_index", relative(index["value"]))
    if name == "delta_lognormal":
        case.check("index_response_mean", by_year(done(run).fit.index())["value"])
    else:
        positive = done(run).model.main
        case.check("positive_shape_ml", 1 / positive.family.dispersion)
        density = positive.family.log_density(positive.data.y, positive.mean)
        case.check("positive_logLik_ml", density.sum())


def test_years_with_only_zeros(case):
    case = case("delta_all_zero_years")
    run = case.run("binomial", index={"average": "link", "at": {"z": 0}})
    check_fit(case, run.results["model"])
    index = by_year(run.index)
    case.check("probability", index["value"])
    case.check("lsmean_se", link_means(run)["lsmean_se"])
    case.check("positives", (index["nominal"] * index["n"]).round())
    years = case.values["all_zero_years"]["value"]
    assert run.results["model"]["only_zeros"] == [f"year {year}" for year in years]


def test_negative_binomial_with_offset(case):
    case = case("negbin_offset")
    run = case.run("negative-binomial", index=LINK | {"at": {"z": 0, "hook_count": 100}})
    check_fit(case, run.results["model"])
    case.check("index", by_year(run.index)["value"])
    check_link_means(case, run)
    check_relative(case, run)


def test_tweedie_glm(case):
    case = case("tweedie_glm")
    run = case.run("tweedie", index=LINK)
    check_fit(case, run.results["model"])
    case.check("index", by_year(run.index)["value"])
    check_link_means(case, run)
    check_relative(case, run)


def test_tweedie_gam_on_a_grid(case, tmp_path):
    case = case("tweedie_gam")
    grid = pd.read_csv(case.folder / case.entry["grid"])
    depths = pd.read_csv(case.folder / case.entry["data"])["depth"]
    grid.assign(depth=grid["depth"].clip(depths.min(), depths.max())).to_csv(tmp_path / "grid.csv")
    run = case.run("tweedie", index={"grid": tmp_path / "grid.csv"})
    check_fit(case, run.results["model"])
    check_relative(case, run)
    case.check("index", by_year(run.index)["value"])
    case.check("index_cv", by_year(run.index)["se_log"])


@pytest.mark.parametrize("name", ["dpc_gam_hauls", "dpc_gam_longline"])
def test_gam_on_principal_components(case, name):
    case = case(name)
    targeting = {"species": case.entry["species"], "scale": case.entry["pca_scaled"]}
    run = case.run("tweedie", targeting=targeting | {"components": 3})
    check_fit(case, run.results["model"])
    check_relative(case, run)
    case.check("pc1_first_rows", done(run).model.logbook.frame["PC1"].head())


def test_random_intercept(case):
    case = case("vessel_random_intercept")
    run = case.run("gaussian", index=LINK)
    results = run.results["model"]
    case.check("variance", results["variances"] | {"Residual": results["dispersion"]})
    for theirs, ours in (("logLik_REML", "loglik_reml"), ("logLik_ML", "loglik"), ("df", "df")):
        case.check(theirs, results[ours])
    case.check("AIC_ML", results["aic"])
    case.check("BIC_ML", results["bic"])
    columns = done(run).fit.terms().set_index("term")["columns"]
    case.check("n_groups", {"vessel": columns.pop("(1|vessel)")})
    case.check("n_fixed", columns.sum())
    check_link_means(case, run)
    check_relative(case, run)


def test_japanese_file(case):
    case = case("japanese_file")
    headers = pd.read_csv(case.folder / case.entry["data"], encoding="cp932", nrows=0).columns
    run = case.run(
        "gaussian",
        index=LINK,
        logbook={"rename": dict(zip(headers, case.entry["columns"], strict=True))},
    )
    check_fit(case, run.results["model"])
    check_link_means(case, run)
    check_relative(case, run)


@pytest.mark.parametrize("family", ["lognormal", "binomial"])
def test_tables_of_candidates(case, family):
    case = case(f"bic_table_{family}")
    run = case.run(family, selection={"criterion": "bic"})
    table = done(run).fit.selection.summary()
    table.index = [
        " + ".join(sorted(":".join(sorted(term.split(":"))) for term in terms.split(" + ")))
        for terms in table["terms"]
    ]
    case.check("n", run.results["model"]["n"])
    case.check("n_candidates", len(table))
    for theirs, ours in (("df", "df"), ("logLik", "loglik"), ("BIC", "bic")):
        case.check(theirs, table[ours])
    assert list(table.index[table["chosen"]]) == [case.values["best"]["value"]]
    assert run.results["model"]["bic"] == pytest.approx(table["bic"].min(), abs=1e-6)


@pytest.mark.parametrize(
    ("species", "edf", "theta"), [("bocaccio", 19.281, 0.0126776), ("sanddab", 20.514, 0.371316)]
)
def test_a_species_absent_from_most_depths(shared, species, edf, theta):
    """The figures are those of mgcv 1.9-4 with `nb()` and REML."""
    formula = f'round({species}) ~ year + s(depth) + s(lat, k = 6) + s(vessel, bs = "re")'
    file = shared / "cpue" / "westcoast_hauls.csv"
    results = cpue.fit(file, formula, "negative-binomial", filters="year < 2013").results
    assert results["converged"] and results["edf"] == pytest.approx(edf, abs=0.01)
    assert results["theta"] == pytest.approx(theta, rel=1e-4)
