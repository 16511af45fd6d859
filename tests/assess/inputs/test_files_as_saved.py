"""Other tools' files, as their users saved them, in a study."""

import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def kinds(run):
    return [finding["kind"] for finding in run.results["findings"]]


def test_a_lowestoft_fleet_without_ages_warns_until_it_is_said_what_it_follows(shared):
    run = cpue.run(shared / "faults/mackerel-ssb-index/study.toml", overrides={"vpa.starts": 1})
    assert "exchange.lowestoft.tracks" in kinds(run)
    assert "exchange.lowestoft.tracks" not in kinds(run.variants["ssb"])


def test_frasyrs_placeholder_year_is_cut_without_a_warning(shared):
    run = cpue.run(shared / "faults/last-catch-zero/cut.toml")
    assert (round(run.results["vpa"]["biomass"]), kinds(run)) == (1633, [])


def test_spicts_file_gives_the_catch_and_weighs_the_years(shared):
    file = shared / "formats/spict/north-atlantic-mako.csv"
    keys = {"steps_per_year": 1, "draws": 100, "checks": {"starts": 0, "peels": 0}}
    study = {"stock": {"catch": file}, "indices": [{"source": file, "yearly_errors": True}]}
    stock = cpue.run(study | {"production": keys}).outcomes["production"].result
    assert stock.converged and stock.data.final_year == 2015
    assert all(series.sd_factors.std() > 0 for series in stock.series)
