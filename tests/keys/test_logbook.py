"""Each key of [logbook], [presence_logbook], [targeting] and the table reader changes the rows that
are fitted, or is refused or warned about where it cannot.
"""

import contextlib

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.names import columns_for
from cpue.prepare.presence import prepare_presence
from cpue.prepare.settings import (
    AgeSettings,
    ClassSettings,
    CoreFleetSettings,
    JoinSettings,
    LogbookSettings,
    TargetingSettings,
    TargetShareSettings,
)
from cpue.study.schema import load_study
from cpue_common.errors import InputError, collect_warnings, findings_of
from cpue_common.study_file import apply_overrides
from cpue_common.tables import ReadSettings

RANDOM, ROWS = np.random.default_rng(1), 36
LOG = pd.DataFrame(
    {
        "year": np.repeat([2001, 2002, 2003], 12),
        "yr": np.repeat([2002, 2003, 2004], 12),
        "month": np.tile(np.arange(1, 13), 3),
        "area": np.tile([1, 2], 18),
        "lat": np.tile(["42°30'N", "43°00'N"], 18),
        "hours": RANDOM.integers(1, 9, ROWS),
        "odd_hours": np.r_[0, np.ones(ROWS - 1)],
        "gappy": np.r_[np.nan, np.ones(ROWS - 1)],
        **{name: RANDOM.integers(0, 9, ROWS) * (np.arange(ROWS) > 0) for name in "abc"},
    }
)
LOG = pd.concat([LOG, LOG.tail(1)])
SAMPLES = pd.DataFrame({"year": np.repeat([2001, 2002, 2003], 3), "age": [1, 2, 3] * 3})
SAMPLES = SAMPLES.assign(share=range(1, 10), fish=2, kg=0.5, ring=[3, 4, 5] * 3)

#: For each of the reader's keys: a value, and a table that is another with it. `x` shows the
#: difference; it is a covariate, or the share of age 1.
READING = {
    "sheet": ("second", None),
    "encoding": ("cp1251", "year,age,x\n2001,1,5\n2001,2,5\n".replace("x", "х").encode("cp1251")),
    "separator": (":", b"year:age:x\n2001:1:5\n2001:2:5\n"),
    "decimal": (",", b'year,age,x\n2001,1,"1,234"\n2001,2,5\n'),
    "date_order": ("dmy", b"year,age,x\n01/02/2001,1,5\n03/04/2001,2,5\n"),
    "era": ("heisei", b"year,age,x\n13.1.11,1,5\n13.2.11,2,5\n"),
    "text": ("x", b"year,age,x\n2001,1,007\n2001,2,7\n"),
    "missing": ([5], b"year,age,x\n2001,1,5\n2001,2,6\n"),
    "header_row": (3, b"a,b,c\n1,2,3\nyear,age,y\n2001,1,5\n2001,2,5\n"),
}

JOIN = {"join": {"file": "years.csv", "by": "year"}}
BREAKS = {"classes.k": {"column": "month", "breaks": [6]}}
SHARE = {"catch": "a", "target_share": {"total": ["a", "b"]}}
AGES = {"catch": "a", "ages": {"file": "ages.csv", "by": "year"}}
#: For each key of a logbook: other keys that it needs, and its value.
LOGBOOK = {
    "file": ({}, "other.csv"),
    "rename": ({}, {"a": "cod"}),
    "year": ({"until": 2002}, "yr"),
    "until": ({}, 2002),
    "catch": ({}, "gappy"),
    "effort": ({"invalid_effort": "drop"}, "odd_hours"),
    "invalid_effort": ({"effort": "odd_hours"}, "drop"),
    "blank_is_zero": ({}, "gappy"),
    "duplicates": ({}, "drop"),
    "degrees": ({}, "lat"),
    "date": ({}, ["year", "month"]),
    "first_month": ({"date": ["year", "month"]}, 4),
    "derive": ({}, {"rate": "a / hours"}),
    "filters": ({}, "month > 3"),
    "join.file": (JOIN, "other_years.csv"),
    "join.by": (JOIN, {"year": "year - 1"}),
    "join.columns": (JOIN, "pdo"),
    "join.unmatched": (JOIN, "drop"),
    "classes.k.column": (BREAKS, "hours"),
    "classes.k.breaks": (BREAKS, [3]),
    "classes.k.closed": (BREAKS, "right"),
    "classes.k.labels": (BREAKS, ["early", "late"]),
    "classes.k.groups": ({"classes.k": {"column": "area", "groups": {"x": [1]}}}, {"y": [2]}),
    "target_share.total": (SHARE, ["a", "c"]),
    "target_share.species": (SHARE, "b"),
    "target_share.at_least": (SHARE, 0.2),
    "target_share.by": (SHARE, "month"),
    "core_fleet.least_trips": ({"vessel": "hours", "core_fleet": {}}, 3),
    "core_fleet.least_years": ({"vessel": "hours", "core_fleet": {}}, 3),
    "ages.file": (AGES, "wide.csv"),
    "ages.by": (AGES | {"ages.file": "by_area.csv"}, ["year", "area"]),
    "ages.age": (AGES, "ring"),
    "ages.share": (AGES, "fish"),
    "ages.weight": (AGES, "kg"),
    "ages.youngest": (AGES, 2),
    "ages.oldest": (AGES, 2),
}
#: These show in the model or the index, and not in the rows.
LATER = (
    "period",
    "periods",
    "until_period",
    "vessel",
    "trip",
    "factors",
    "catch_unit",
    "effort_unit",
)
TARGETING = {
    "species": ["a", "b", "hours"],
    "components": 2,
    "scale": True,
    "clusters": 2,
    "empty": "keep",
    "loadings": "loadings.csv",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    years = pd.DataFrame({"year": [2001, 2002], "pdo": [0.1, 0.2], "sst": [9, 8]})
    tables = {
        "log": LOG,
        "other": LOG[5:],
        "years": years,
        "other_years": years.assign(pdo=1),
        "ages": SAMPLES,
        "by_area": pd.concat([SAMPLES.assign(area=1), SAMPLES.assign(area=2, share=1)]),
        "wide": pd.DataFrame({"year": [2001, 2002, 2003], "age1": 1, "age2": 3}),
        "loadings": pd.DataFrame({"species": [*"abc"], "centre": 0, "scale": 1, "PC1": [1, 0, 0]}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    LOG.to_parquet(folder / "log.parquet")
    with pd.ExcelWriter(folder / "sheet.xlsx") as book:
        for name, x in (("first", 1), ("second", 2)):
            table = pd.DataFrame({"year": 2001, "age": [1, 2], "x": [x, 5]})
            table.to_excel(book, sheet_name=name, index=False)
    for key, (_, content) in READING.items():
        if content:
            (folder / f"{key}.csv").write_bytes(content)
    return folder


@pytest.fixture(autouse=True)
def _within(folder, monkeypatch):
    monkeypatch.chdir(folder)


def rows(section, keys, targeting=None):
    """The section's prepared rows, or why it is refused; and the kinds of its warnings."""
    study = {"logbook": {"file": "log.csv"}, "presence_logbook": {"file": "log.csv"}}
    study |= {"model": {"formula": "a ~ year", "family": "delta-gamma"}, "targeting": targeting}
    study[section] = apply_overrides(study[section], keys)
    study["logbook"] |= {"year": keys["year"]} if "year" in keys else {}
    with collect_warnings() as messages:
        try:
            study = load_study({key: own for key, own in study.items() if own}).study
            if section == "logbook":
                logbook = prepare_logbook(study.logbook, study.targeting)
            else:
                logbook = prepare_presence(study.presence_logbook, study.logbook)
            found = logbook.frame.to_csv()
        except InputError as error:
            found = error
    return found, [finding.kind for finding in findings_of(messages)]


def assert_changes(section, keys, key, value):
    before, after = (rows(section, own)[0] for own in (keys, keys | {key: value}))
    assert not isinstance(after, InputError), after
    assert str(before) != after


def test_every_key_has_a_case():
    nested = {"join": JoinSettings, "ages": AgeSettings, "target_share": TargetShareSettings}
    nested |= {"classes.k": ClassSettings, "core_fleet": CoreFleetSettings}
    keys = set(LogbookSettings.model_fields) - {name.partition(".")[0] for name in nested}
    keys |= {f"{name}.{key}" for name, own in nested.items() for key in own.model_fields}
    read = {f"{table}{key}" for table in ("", "join.", "ages.") for key in READING}
    assert keys == {*LOGBOOK, *LATER, *read}
    assert set(READING) == set(ReadSettings.model_fields)
    assert set(TARGETING) == set(TargetingSettings.model_fields)


@pytest.mark.parametrize("section", ["logbook", "presence_logbook"])
@pytest.mark.parametrize("key", LOGBOOK)
def test_a_key_of_a_logbook(section, key):
    assert_changes(section, LOGBOOK[key][0], key, LOGBOOK[key][1])


@pytest.mark.parametrize("key", READING)
def test_a_key_of_the_reader_in_every_table_that_takes_it(key):
    value, content = READING[key]
    file = f"{key}.csv" if content else "sheet.xlsx"
    before, dated = None, key in ("date_order", "era")
    with collect_warnings(), contextlib.suppress(InputError):
        before = cpue.read_table(file).to_csv()
    assert cpue.read_table(file, **{key: value}).to_csv() != before
    for section in ("logbook", "presence_logbook"):
        assert_changes(section, {"file": file}, key, value)
    join = {"file": file, "by": {"age": "area"}, "columns": "year" if dated else last(key)}
    assert_changes("logbook", {"rename": {"year": "when"}, "join": join}, f"join.{key}", value)
    # The samples' stratum is a date where dates are at stake.
    ages = {"catch": "a", "ages": {"file": file, "by": "year", "share": last(key)}}
    if dated:
        ages |= {"derive": {"year": "'2001-02-01'" if key == "date_order" else "'2001-01-11'"}}
    elif key == "text":  # as words, a stratum of 2001 is still 2001, but a column must exist
        assert "no column 'z'" in str(rows("logbook", ages | {"ages.text": "z"})[0])
        return
    assert_changes("logbook", ages, f"ages.{key}", value)


def last(key):
    """The heading of the last column, once the table is read with the key."""
    return {"encoding": "х", "header_row": "y"}.get(key, "x")


@pytest.mark.parametrize("key", TARGETING)
def test_a_key_of_targeting(key):
    plain = {"species": [*"abc"], "components": 1}
    before, after = (rows("logbook", {}, own)[0] for own in (plain, plain | {key: TARGETING[key]}))
    assert isinstance(before, str) and isinstance(after, str) and before != after


def test_factors_and_units():
    with collect_warnings():
        plain = cpue.fit(LOG, "a ~ year + month", "tweedie")
        named = {"factors": "month", "catch_unit": "kg", "effort_unit": "day"}
        full = cpue.fit(LOG, "a ~ year + month", "tweedie", **named)
        assert len(full.coefficients()) == len(plain.coefficients()) + 10
        assert (plain.index().description.units or "", full.index().description.units) == (
            "",
            "kg per day",
        )


def test_factors_and_units_of_the_presence_table():
    main = LogbookSettings(file="log.csv")
    own = LogbookSettings(file="log.csv", factors="month", catch_unit="kg", effort_unit="day")
    model = ModelSettings(formula="a ~ year", presence="~ month", family="delta-gamma")
    with collect_warnings() as messages:
        presence = set_up(prepare_logbook(main), model, prepare_presence(own, main))[1][0]
    assert presence.records.variable(presence.formula.terms[0].variables[0]).is_factor
    assert [found.facts.get("key") for found in findings_of(messages)] == [
        "catch_unit",
        "effort_unit",
    ]


@pytest.mark.parametrize(
    ("keys", "targeting", "kind"),
    [
        ({"sheet": "first"}, None, "tables.unused_option"),
        *(
            ({"file": "log.parquet", key: READING[key][0]}, None, "tables.unused_option")
            for key in ("sheet", "encoding", "separator", "decimal", "header_row")
        ),
        ({"file": "sheet.xlsx", "sheet": "first", "separator": ";"}, None, "tables.unused_option"),
        ({"date_order": "dmy"}, None, "prepare.unused.date_order"),
        ({"era": "heisei"}, None, "prepare.unused.era"),
        (
            {"classes.k": {"column": "area", "groups": {"x": [1, 2]}, "closed": "right"}},
            None,
            "prepare.unused.closed",
        ),
        (AGES | {"ages.file": "wide.csv", "ages.share": "fish"}, None, "prepare.unused.share"),
        ({"date": ["year", "month"], "first_month": 4}, None, "prepare.calendar_year"),
        ({}, {"loadings": "loadings.csv", "scale": True}, "prepare.unused.scale"),
    ],
)
def test_a_key_with_no_effect_is_warned_of(keys, targeting, kind):
    assert rows("logbook", keys, targeting)[1] == [kind]


@pytest.mark.parametrize(
    "keys",
    [
        {"first_month": 4},
        *({key: "absent"} for key in ("text", "degrees", "blank_is_zero", "factors", "catch")),
        {"degrees": "hours"},
        {"rename": {"absent": "x"}},
        {"classes.k": {"column": "area", "groups": {"x": [1]}, "labels": ["y"]}},
        AGES | {"ages.file": "wide.csv", "ages.weight": "kg"},
    ],
)
def test_a_key_that_cannot_be_followed_is_refused(keys):
    assert isinstance(rows("logbook", keys)[0], InputError)


@pytest.mark.parametrize("role", ["vessel", "trip"])
def test_a_named_vessel_or_trip_is_a_factor_and_is_the_one_that_other_sections_use(role):
    log = LOG.assign(**{role: "all the same"})
    with collect_warnings():
        fit = cpue.fit(log, "a ~ year + month", "tweedie", **{role: "month"})
    assert len(fit.coefficients()) == 3 + 11
    assert columns_for(role, fit._model.logbook) == ["month", role]
    with pytest.raises(InputError, match="no column 'nope'"):
        cpue.fit(log, "a ~ year", **{role: "nope"})


def test_the_longline_vessel_defaults_to_the_logbook_s():
    study = {"logbook": {"file": "log.csv", "vessel": "area"}, "longline": {}}
    assert load_study(study).study.longline.vessel == "area"
    assert load_study(study, {"longline.vessel": "month"}).study.longline.vessel == "month"
