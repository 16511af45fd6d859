import tomllib

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.study.refit import refit_index
from cpue.study.schema import load_study
from cpue.workflows.starter import write_starter

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
SMALL = {"years": (2001, 2005), "records": 120}


def start(data, folder):
    """The starter study's keys, and the index that it gives as it stands."""
    path = folder / "studies" / "study.toml"
    write_starter(data, path)
    run = refit_index(load_study(path).study)
    assert run.converged
    return tomllib.loads(path.read_text("utf-8")), run.index.to_frame()


def start_on(table, folder):
    table.to_csv(folder / "logbook.csv", index=False)
    return start(folder / "logbook.csv", folder)


@pytest.mark.parametrize(
    ("file", "roles"),
    [
        ("scallop_trips.csv", ["year", "landed_lb", "days"]),
        ("haenawa_cp932.csv", ["年", "ビンナガ（ﾄﾝ）", "針数"]),
        ("westcoast_hauls.csv", ["year", "dover_sole", "swept_ha"]),
        ("yelloweye.csv", ["year", "catch_count", "hook_count"]),
        ("dogfish.csv", ["year", "catch_weight", "area_swept"]),
        ("pcod.csv", ["year", None, None]),
        ("wcpfc_yearly_by_flag.csv.gz", ["yy", "alb_c", "hhooks"]),
    ],
)
def test_real_logbooks(shared, tmp_path, file, roles):
    keys, index = start(shared / "cpue" / file, tmp_path)
    assert [keys["logbook"].get(key) for key in ("year", "catch", "effort")] == roles
    assert index["value"][index["nominal"] > 0].notna().all()


@pytest.mark.parametrize("family", ["lognormal", "delta-lognormal", "negative-binomial"])
def test_the_family_follows_the_catches(tmp_path, family):
    simulated = cpue.simulate_logbook(family=family, mean_cpue=2, trend=-0.3, **SMALL)
    keys, index = start_on(simulated.logbook, tmp_path)
    assert keys["model"]["family"] == family
    assert keys["logbook"]["file"] == "../logbook.csv"
    np.testing.assert_allclose(index["relative"], simulated.truth["relative"], rtol=0.3)


def test_an_awkward_logbook(tmp_path):
    rows = cpue.simulate_logbook(**SMALL).logbook
    table = pd.DataFrame(
        {
            "Landing date": rows["date"].dt.strftime("%d.%m.%Y"),
            'Catch "live" (kg)': rows["catch"].mask(rows.index == 3, -999),
            "Hours\nfished": rows["effort"].mask(rows.index == 5, 0),
            "Area #": rows["area"].str[1],
            "gear": np.where(rows["year"] < 2003, "old", "new"),
            "port": rows["area"].map({"A1": "a", "A2": "a", "A3": "b", "A4": "b"}),
        }
    )
    keys, index = start_on(table, tmp_path)
    # The gear is confounded with the year, and the port with the area.
    assert keys["model"]["formula"] == "cpue ~ fishing_year + `Area #` + factor(month)"
    assert index["n"].sum() == len(table) - 2


def test_ages_give_an_index_by_age(tmp_path):
    numbers = pd.DataFrame({1: [1, 3], 2: [2, 1]}, index=[2001, 2002])
    _, index = start_on(cpue.simulate_logbook(numbers).logbook, tmp_path)
    np.testing.assert_allclose(index["relative"], [0.5, 1.5, 4 / 3, 2 / 3], rtol=0.2)


def test_the_command_profiles_and_replaces_nothing(cli, tmp_path):
    (tmp_path / "log.csv").write_text("year,catch,hours\n2001,0,2\n2001,,3\n2002,5.5,1\n")
    arguments = ("init", tmp_path / "log.csv", "--out", tmp_path / "study.toml")
    assert "catch: 0 to 5.5, median 2.75, 1 zero, 1 blank" in cli(*arguments).out
    (tmp_path / "study.toml").write_text("mine")
    assert cli(*arguments).status == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_a_table_without_years_is_refused(tmp_path):
    with pytest.raises(cpue.InputError, match="no column holds years"):
        start_on(pd.DataFrame({"catch": [1, 2]}), tmp_path)


RANDOM = np.random.default_rng(1)
FLEET = {"Year": np.repeat([2001, 2002, 2003], 40), "NumSets": RANDOM.integers(1, 9, 120)}
NO_CATCHES = {
    "": np.sort(RANDOM.choice(5000, 120, replace=False)),
    "serial": np.cumsum(RANDOM.integers(1, 4, 120)) ** 3,
    "LatC1": RANDOM.choice([-3.5, 10.5, 20.5], 120),
    "LATDEG": RANDOM.uniform(30, 45, 120),
    "Temp C": RANDOM.uniform(5, 25, 120),
    "GRT": RANDOM.choice([60, 95, 120, 160], 120),
    "wind": RANDOM.weibull(2, 120).round(1),
}


@pytest.mark.parametrize("species", ["SKJ", "SWFS", "sole", "ホッケ"])
def test_the_catch_is_a_species_whatever_stands_before_it(tmp_path, species):
    caught = RANDOM.gamma(0.7, 9, (2, 120)).round()
    table = pd.DataFrame(NO_CATCHES | FLEET | {species: caught[0], "YFT": caught[1]})
    keys, _ = start_on(table, tmp_path)
    assert [keys["logbook"][key] for key in ("catch", "effort")] == [species, "NumSets"]
    assert "could also be: YFT." in (tmp_path / "studies/study.toml").read_text("utf-8")


def test_a_study_waits_until_its_catch_is_named(tmp_path):
    table = pd.DataFrame(NO_CATCHES | FLEET | {"squid": RANDOM.uniform(50, 90, 120)})
    with pytest.raises(cpue.InputError, match="no column 'NAME THE CATCH'"):
        start_on(table, tmp_path)
    path = tmp_path / "studies/study.toml"
    text = path.read_text("utf-8")
    assert "LATDEG, GRT, wind, squid." in text
    path.write_text(text.replace('"NAME THE CATCH"', '"squid"'), "utf-8")
    sums = table.groupby("Year").sum()
    nominal = refit_index(load_study(path).study).index.table["nominal"]
    np.testing.assert_allclose(nominal, sums["squid"] / sums["NumSets"])
