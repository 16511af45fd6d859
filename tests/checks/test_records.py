"""Each check of the records warns of dirty ones, passes clean ones, and names a key that mends."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpue
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.prepare.checks import duplicates
from cpue.prepare.checks.missing_codes import codes_among
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.study.schema import load_study
from cpue_common.errors import InputError, collect_warnings, findings_of
from cpue_common.language import use_language

RATE = "catch / hours ~ year + area + depth"
LINES = {"missing_codes", "blank_catches", "duplicates", "identifiers", "years", "measurements"}


def clean(rows=400, seed=1):
    random = np.random.default_rng(seed)
    days = np.sort(random.integers(0, 4 * 365, rows))
    date = pd.Timestamp(2017, 1, 1) + pd.to_timedelta(days, "D")
    hours = random.uniform(1, 9, rows).round(2)
    catch = (hours * random.gamma(2, 20, rows) * (random.random(rows) < 0.75)).round(1)
    return pd.DataFrame(
        {
            "date": date,
            "year": date.year.astype("int64"),
            "vessel": random.choice([7, 12, 100000], rows),
            "area": random.choice(["north", "south"], rows),
            "depth": random.integers(20, 340, rows),
            "hours": hours,
            "catch": catch,
        }
    )


CLEAN = clean()


def checked(table, formula=RATE, family="tweedie", **keys):
    """The lines that do not pass, by name, each of which must have been a warning too."""
    with collect_warnings() as messages:
        logbook = prepare_logbook(LogbookSettings.parse(keys), table=table)
        lines = set_up(logbook, ModelSettings(formula=formula, family=family))[1][0].checks
    warned = [finding for finding in findings_of(messages) if finding.kind.startswith("records.")]
    assert warned == [line for line in lines if line.severity == "warn"]
    assert {line.name for line in lines} >= LINES and all(str(line) for line in lines)
    return {line.name: line for line in lines if line.severity != "pass"}


def with_cells(rows, **values):
    table = CLEAN.copy()
    for column, value in values.items():
        table[column] = table[column].astype(object).mask(table.index.isin(rows), value)
    return table


def pasted(rows):
    return pd.concat([CLEAN, CLEAN[rows]], ignore_index=True)


def heisei(years):
    return years - np.where(years < 2019, 1988, 2018)


DAYS = CLEAN["date"].dt
LATITUDE = CLEAN["depth"] + 42 * 60
MINUTES = CLEAN.assign(lat=(LATITUDE // 60).astype(str) + "°" + (LATITUDE % 60).astype(str) + "'N")
ZERO = CLEAN["catch"] == 0
BY_DATE = {"date": "date", "year": "fishing_year", "formula": "catch ~ fishing_year"}
SIXTIETHS = "as.integer(lat) + (lat - as.integer(lat)) / 0.6"

#: The line, a table, the study's keys, what the warning must say, and the keys that mend it.
DIRTY = {
    "-999 in a covariate": (
        *("missing_codes", with_cells([0, 5], depth=-999), {}),
        *("depth is -999 in rows 2, 7.*logbook.missing", {"missing": [-999]}),
    ),
    "9999 hours": (
        *("missing_codes", with_cells([3], hours=9999), {}),
        *("hours is 9999 in row 5,", {"filters": ["hours != 9999"]}),
    ),
    "99999 behind a derived rate": (
        *("missing_codes", with_cells([3], catch=99999)),
        {"derive": {"rate": "catch / hours"}, "formula": "rate ~ year"},
        *("catch is 99999", {"missing": [99999]}),
    ),
    "two codes behind classes": (
        *("missing_codes", with_cells([1], depth=-1).replace({"depth": {CLEAN.depth[2]: 999}})),
        {"classes": {"d": {"column": "depth", "breaks": [99]}}, "formula": "catch ~ year + d"},
        *("depth is 999", {"missing": [-1, 999]}),
    ),
    "a code in another unit": (
        *("missing_codes", with_cells([1, 2, 3], depth=-9999 * 1.8288), {}),
        *("depth is -18286.17", {"filters": ["depth > 0"]}),
    ),
    "zeros left blank": (
        *("blank_catches", with_cells(CLEAN.index[ZERO], catch=None), {}),
        *(f"catch is blank in {ZERO.sum()} rows.*blank_is_zero", {"blank_is_zero": "catch"}),
    ),
    "zeros left blank in one year": (
        *("blank_catches", with_cells(CLEAN.index[ZERO & (CLEAN.year == 2018)], catch=None)),
        {"catch": "catch", "filters": ["catch >= 0"]},
        *("records of 2018, which", {"filters": ["!is.na(catch)"]}),
    ),
    "a year pasted twice": (
        *("duplicates", pasted(CLEAN.year == 2018), {}),
        *("year is 2018.*starting with 402.*logbook.duplicates", {"duplicates": "drop"}),
    ),
    "a month pasted twice, under R's row names": (
        "duplicates",
        pasted((CLEAN.year == 2019) & (DAYS.month == 3)).reset_index(names=""),
        *({}, "year is 2019,", {"duplicates": "drop"}),
    ),
    "007 and 7": (
        *("identifiers", with_cells([0, 1], vessel="007")),
        {"factors": ["vessel"], "formula": "catch ~ year + vessel"},
        *(r"vessel.*007 = 7 \(rows 2, 3\).*logbook.text", {"text": "vessel"}),
    ),
    "1E5 and 100000": (
        *("identifiers", with_cells([0], vessel="1E5")),
        {"rename": {"vessel": "boat"}, "formula": "catch ~ year + (1|boat)"},
        *("100000 = 1E5", {"text": "boat"}),
    ),
    "years of two eras": (
        *("years", CLEAN.assign(year=heisei(CLEAN.year)), {}),
        *('after 30.*puts 1, 2 first.*era = "heisei"', {"era": "heisei"}),
    ),
    "a short year among long ones": (
        *("years", with_cells([0], year=17), {}),
        *("year is 17 in row 2", {"era": "western"}),
    ),
    "a year with its month": (
        *("years", CLEAN.assign(year=CLEAN.year * 100 + DAYS.month), {}),
        *("holds 201701.*logbook.date", BY_DATE | {"date": "year"}),
    ),
    "dates of an era": (
        *("years", CLEAN.assign(date=(CLEAN.year - 1992).astype(str) + DAYS.strftime(".%m.%d"))),
        BY_DATE | {"date_order": "ymd"},
        *(r"25\.01\.\d+ was read as in 2025.*logbook.era", {"era": "heisei"}),
    ),
    "degrees and minutes": (
        *("measurements", MINUTES, {"formula": "catch ~ year + lat"}),
        *("lat holds degrees and minutes such as 42°.*logbook.degrees", {"degrees": "lat"}),
    ),
    "minutes as decimals": (
        *("measurements", CLEAN.assign(lat=LATITUDE // 60 + LATITUDE % 60 / 100)),
        {"formula": "catch ~ year + s(lat)"},
        *("decimals of lat never reach", {"derive": {"lat": SIXTIETHS}}),
    ),
    "numbers with a unit": (
        *("measurements", CLEAN.assign(depth=CLEAN.depth.astype(str) + "m"), {}),
        *("such as 10.m", {"derive": {"depth": "as.numeric(gsub('m', '', depth))"}}),
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(table, name="logbook.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


def test_clean_records_pass_every_line(saved):
    assert checked(saved(CLEAN), RATE + " + factor(vessel)") == {}
    assert {case[0] for case in DIRTY.values()} == LINES


@pytest.mark.parametrize("case", DIRTY)
def test_dirty_records_are_named_with_the_key_that_mends_them(case, saved):
    line, table, keys, words, mend = DIRTY[case]
    found = checked(saved(table), **keys)
    assert list(found) == [line] and found[line].severity == "warn"
    assert pd.Series(str(found[line])).str.contains(words).item(), str(found[line])
    assert checked(saved(table), **keys | mend) == {}
    with use_language("ja"):  # and in another order
        shuffled = checked(saved(table.sample(frac=1, random_state=1)), **keys)
    assert list(shuffled) == [line] and not shuffled[line].reason.isascii()


def prepared(table, **keys):
    return prepare_logbook(LogbookSettings.parse(keys), table=table).frame


def test_the_keys_give_back_the_clean_logbook(saved):
    def mended(case, column):
        _, table, keys, _, mend = DIRTY[case]
        keys = {key: value for key, value in (keys | mend).items() if key != "formula"}
        return prepared(saved(table), **keys)[column].tolist()

    assert mended("zeros left blank", "catch") == CLEAN["catch"].tolist()
    assert mended("a year pasted twice", "catch") == CLEAN["catch"].tolist()
    assert mended("years of two eras", "year") == CLEAN["year"].tolist()
    assert mended("dates of an era", "fishing_year") == (CLEAN["year"] - 4).tolist()
    assert set(mended("007 and 7", "vessel")) == {"007", "7", "12", "100000"}
    for case in ("degrees and minutes", "minutes as decimals"):
        np.testing.assert_allclose(mended(case, "lat"), LATITUDE / 60)


def test_a_code_under_missing_is_not_a_blank_that_means_zero(saved):
    table = pd.DataFrame({"year": 2001, "catch": ["5", "", "-", "-999"]})
    with collect_warnings() as messages:
        catch = prepared(saved(table), blank_is_zero="catch", missing=[-999])["catch"]
    np.testing.assert_array_equal(catch, [5, 0, 0, np.nan])
    assert messages == []


def test_eras_and_codes_are_followed_across_files(saved):
    files = [
        saved(pd.DataFrame({"date": ["30.12.1", "31.4.30"], "vessel": "007"}), "a.csv"),
        saved(pd.DataFrame({"date": ["1.5.1", "2.1.11"], "vessel": "7"}), "b.csv"),
    ]
    assert prepared(files, date="date", era="heisei")["year"].tolist() == [2018, 2019, 2019, 2020]
    files = [saved(CLEAN[:9].assign(vessel=v), f"{n}.csv") for n, v in enumerate(["7", "007"])]
    assert "1.csv:2" in checked(files, "catch ~ factor(vessel)")["identifiers"].reason


@pytest.mark.parametrize(
    ("response", "derive"),
    [
        ("catch / hours", {}),
        ("log(1000 * catch / (hours * depth) + 1)", {}),
        ("catch / (hours - 0.5)", {}),
        ("rate", {"work": "hours * depth", "rate": "catch / work"}),
    ],
)
def test_what_a_response_is_divided_by_is_effort(response, derive):
    table = with_cells([4, 6], catch=-999, hours=-999, depth=-999).infer_objects()
    with pytest.raises(InputError, match=r"row 4.*hours.*above zero.*of 2 .*invalid_effort"):
        cpue.fit(table, f"{response} ~ year", derive=derive)
    done = cpue.fit(table, f"{response} ~ year", derive=derive, invalid_effort="drop")
    assert done.ledger["rows_left"].iloc[-1] == len(table) - 2


def test_a_blank_divisor_goes_to_the_ledger():
    done = cpue.fit(with_cells([4], hours=np.nan).infer_objects(), "catch / hours ~ year")
    assert done.ledger.iloc[-1][["step", "rows_removed"]].tolist() == ["Blank hours", 1]


@pytest.mark.parametrize("cell", ["tr", "<0.1"])
@pytest.mark.parametrize("keys", [{}, {"catch": "catch"}])
def test_a_trace_is_not_advised_to_be_a_blank(cell, keys, saved):
    path, advice = saved(with_cells([3], catch=cell)), f'ifelse(catch == "{cell}", 0.05, catch)'
    with pytest.raises(InputError, match=r"row 5.*trace") as refusal:
        checked(path, **keys)
    assert advice in str(refusal.value)
    assert checked(path, **keys, derive={"catch": advice}) == {}


HOURS = np.random.default_rng(2).uniform(1, 9, len(CLEAN))
COUNTS = np.random.default_rng(3).poisson(4 * HOURS) + 1
#: Names say the opposite of what the columns hold.
OFFSETS = pd.DataFrame({"year": CLEAN.year, "n": COUNTS, "log_x": HOURS, "nets": CLEAN.depth})
OFFSETS = OFFSETS.assign(raw=np.log(HOURS).round(3), ten=np.log10(HOURS), count=COUNTS / HOURS)


@pytest.mark.parametrize(
    ("formula", "family", "columns", "case"),
    [
        ("n ~ offset(log(log_x / 1000))", "poisson", None, None),
        ("n ~ offset(log(log_x) + log(nets) - 3)", "poisson", None, None),
        ("n ~ offset(raw)", "poisson", None, None),
        ("n ~ offset(0.8 * log(log_x))", "poisson", None, None),
        ("log10(n) ~ offset(ten)", "gaussian", None, None),
        ("n / log_x ~ offset(log(nets))", "tweedie", None, None),
        ("n ~ offset(log_x)", "poisson", ["n", "log_x"], "unlogged"),
        ("n ~ offset(log_x / 1000)", "lognormal", ["n", "log_x"], "unlogged"),
        ("n ~ offset(nets)", "poisson", None, "unlogged"),
        ("n ~ offset(log10(log_x))", "poisson", None, "base"),
        ("n ~ offset(log(log_x, 2))", "delta-gamma", None, "base"),
        ("n ~ offset(ten)", "poisson", None, "base"),
        ("log10(n) ~ offset(log(log_x))", "gaussian", None, "base"),
        ("n ~ offset(log(raw))", "poisson", None, "logged_twice"),
        ("n / log_x ~ offset(log(log_x))", "tweedie", None, "rate"),
        ("count ~ offset(raw)", "tweedie", None, "rate"),
        ("count ~ offset(log(log_x))", "lognormal", ["count", "log_x"], "rate"),
        ("n ~ offset(log(log_x))", "gaussian", None, "identity_link"),
        ("n ~ offset(raw)", "gaussian", None, "identity_link"),
    ],
)
def test_an_offset_is_judged_by_what_it_holds(formula, family, columns, case):
    found = checked(OFFSETS[["year", *columns]] if columns else OFFSETS, formula, family)
    cases = [own.kind for own in found.pop("offset").facts["cases"]] if case else [None]
    assert (cases, found) == ([case and f"records.offsets.{case}"], {})


def test_what_cannot_be_told_is_not_passed():
    lone = checked(OFFSETS[["year", "n", "raw"]], "n ~ offset(raw)", "poisson")
    assert lone["offset"].severity == "not checked"
    kept = checked(pasted(CLEAN.year == 2018), duplicates="keep")
    assert kept["duplicates"].severity == "not checked"


def coarse(rows, seed):
    """Counts in few circumstances, so that most rows repeat; and a column made from them."""
    random = np.random.default_rng(seed)
    columns = {
        name: random.integers(1, size, rows) for name, size in zip("abc", (4, 9, 40), strict=True)
    }
    table = pd.DataFrame({"year": random.integers(2001, 2004, rows), **columns})
    catch = random.poisson(np.exp(random.normal(0, 1.5, 9))[table["b"]] * table["a"])
    return table.assign(catch=catch, rate=catch / table["a"])


@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from([300, 3000, 30_000]), st.sampled_from(["rate", "catch"]))
def test_rows_that_repeat_by_chance_are_told_from_copies(seed, rows, response):
    table, formula = coarse(rows, seed), f"{response} ~ year + factor(b) + I(c)"
    assert checked(table, formula) == {}
    twice = pd.concat([table, table[table["year"] == 2002]], ignore_index=True)
    assert checked(twice, formula)["duplicates"].facts["cases"][0].facts["years"] == ["2002"]


@pytest.mark.parametrize(("share", "lines"), [(0.01, []), (0.03, ["duplicates"])])
def test_a_sample_changes_no_verdict_on_copies(share, lines, monkeypatch):
    table = clean(20_000)
    table = pd.concat([table, table[table["year"] == 2018].sample(frac=share, random_state=1)])
    assert list(checked(table)) == lines
    monkeypatch.setattr(duplicates, "SAMPLE_TO_CLEAR", 10**9)
    assert list(checked(table)) == lines


@given(st.integers(0, 999), st.sampled_from([50, 5000]), st.sampled_from([1e-3, 1, 2.2046, 1e3]))
def test_heavy_tails_hold_no_codes_in_any_unit(seed, rows, unit):
    random = np.random.default_rng(seed)
    catch = random.lognormal(3, 2, rows).round(1) * (random.random(rows) < 0.6) * unit
    assert codes_among(catch) == []
    assert codes_among(np.r_[catch, [-20 * catch.max()] * 3]) == [-20 * catch.max()]


@pytest.mark.parametrize(
    "values",
    [
        [*range(700, 1000, 7), *[999] * 9],
        [*range(400, 1000, 50), 999, 999, 999],
        [*range(700, 1200), *[999] * 50],
        [-1, -1, -1, *range(15)],
        [-1, 1] * 9,
        [0, 0, 0, 1, 1, 1, 2, 9],
    ],
)
def test_a_code_among_values_near_it_is_a_value(values):
    assert codes_among(np.array(values)) == []


def test_what_the_study_has_dealt_with_is_not_raised():
    table = with_cells([0, 1, 2], depth=-999, vessel=9999999).infer_objects()
    formula = "catch ~ year + ifelse(depth < 0, 100, depth) + factor(vessel)"
    assert checked(table, formula) == {}
    assert checked(CLEAN.assign(year=CLEAN.year * 100 + (CLEAN.year + 1) % 100)) == {}
    assert checked(CLEAN.assign(year=CLEAN.year - 2016)) == {}
    assert checked(MINUTES, "catch ~ year + lat", factors=["lat"]) == {}


def test_the_lines_reach_a_run_and_name_no_vessel_under_a_mask(saved):
    table = with_cells([0, 1], vessel="0100000", depth=-999)
    study = {
        "logbook": {"file": str(saved(table))},
        "model": {"formula": f"{RATE} + (1|vessel)", "family": "tweedie"},
        "diagnostics": {"enabled": False},
        "masking": {"vessel": "vessel"},
    }
    with collect_warnings():
        run = cpue.run(study)
    lines = {line["name"]: line for line in run.results["checklist"]}
    assert {name for name in LINES if lines[name]["status"] != "pass"} == {
        "missing_codes",
        "identifiers",
    }
    assert "100000" not in f"{lines} {run.warnings}"


def example(name, change):
    """The lines of an example whose logbook was changed."""
    from importlib.resources import files

    from cpue.longline.records import choose_fleet

    study = load_study(files("cpue.examples") / name / "study.toml").study
    table = change(cpue.read_table(study.logbook.file))
    with collect_warnings():
        logbook = prepare_logbook(study.logbook, study.targeting, table=table)
        logbook = choose_fleet(logbook, study.longline).records if study.longline else logbook
        lines = set_up(logbook, study.model)[1][0].checks
    return {line.name: str(line) for line in lines if line.severity != "pass"}


@pytest.mark.parametrize("name", ["bycatch", "demo", "gillnet", "trawl", "tuna"])
def test_the_examples_raise_no_alarm(name):
    assert example(name, lambda table: table) == {}


@pytest.mark.parametrize(("name", "column"), [("trawl", "hauls"), ("tuna", "hooks")])
def test_records_are_checked_before_they_are_split_or_summed(name, column):
    found = example(name, lambda t: t.assign(**{column: t[column].mask(t.index % 50 == 0, 99999)}))
    assert found["missing_codes"].startswith(f"{column} is 99999")


@pytest.mark.parametrize(
    ("file", "formula"),
    [
        ("pcod.csv", "density ~ year + s(depth) + s(lat, lon)"),
        ("dogfish.csv", "catch_weight ~ year + depth + offset(log(area_swept))"),
        ("yelloweye.csv", "catch_count ~ year + depth + offset(log(hook_count))"),
        ("scallop_trips.csv", "landed_lb / days ~ year + gear + area + (1|vessel) + s(lat, lon)"),
        ("westcoast_hauls.csv", "dogfish / swept_ha ~ year + depth + temp"),
        ("westcoast_hauls.csv", "hake ~ year + vessel + offset(log(swept_ha))"),
        ("wcpfc_yearly_by_flag.csv.gz", "swo_n / hhooks ~ yy + flag_id + lat_short + lon_short"),
        ("wcpfc_japan_monthly.csv.gz", "bet_t / hooks ~ year + factor(month) + s(lat, lon)"),
        ("haenawa_cp932.csv", "`キハダ（ﾄﾝ）` / 針数 ~ 年 + 月 + 海区"),
    ],
)
def test_real_logbooks_raise_no_alarm(file, formula, shared):
    year = formula.partition("~ ")[2].split()[0]
    assert checked(shared / "cpue" / file, formula, year=year, invalid_effort="drop") == {}
