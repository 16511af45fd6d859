import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpue.prepare.ages import require_split_response
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import CpueWarning, InputError

RATES = {"catch": "catch", "effort": "hours"}


def prepare(columns, **settings):
    table = None if columns is None else pd.DataFrame(columns)
    return prepare_logbook(LogbookSettings.parse(settings), table=table)


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("effort", ["0", "-1", ""])
def test_bad_effort_stops_at_its_row_or_is_counted(save, effort):
    file = save(f"Title\nyear,catch,hours\n2001,4,2\n2001,5,{effort}\n2002,9,3\n")
    with pytest.raises(InputError, match=r"table.csv, row 4, column 'hours'.*invalid_effort"):
        prepare(None, file=file, **RATES)
    logbook = prepare(None, file=file, invalid_effort="drop", **RATES)
    assert logbook.ledger.iloc[-1][["rows_removed", "catch_removed"]].tolist() == [1, 5]
    assert logbook.frame["catch"].tolist() == [4, 9]


def test_no_infinity_reaches_a_model():
    logbook = prepare({"catch": [4, 5], "hours": [2, 0]}, derive={"cpue": "catch / hours"})
    with pytest.raises(InputError, match=r"row 1, column 'cpue'.*infinite"):
        logbook.drop_blanks(["cpue"])


def test_a_blank_catch_is_not_a_zero_and_a_negative_one_is_refused():
    logbook = prepare({"catch": [0, None, 3], "hours": [1, 2, 4]}, **RATES)
    assert logbook.frame["catch"].tolist() == [0, 3]
    assert logbook.ledger.iloc[-1].tolist() == ["Blank catch", 1, 0, 2, 2, 3, 5]
    with pytest.raises(InputError, match=r"row 1.*-999"):
        prepare({"catch": [0, -999], "hours": [1, 2]}, **RATES)


def test_effort_can_be_derived_in_other_units():
    derive = {"hours": "minutes / 60", "cpue": "catch / hours"}
    logbook = prepare({"catch": [10], "minutes": [30]}, derive=derive, **RATES)
    assert logbook.frame["cpue"].tolist() == [20]
    assert logbook.ledger["effort_left"].tolist() == [0.5]


def test_a_new_column_replaces_none_of_another_letter_case():
    frame = prepare({"X": [2000]}, derive={"x": "X / 1000"}).frame
    assert frame.to_dict("list") == {"X": [2000], "x": [2]}


def test_renaming():
    logbook = prepare({"漁獲量（ｋｇ）": [3]}, rename={"漁獲量(kg)": "catch"}, catch="catch")
    assert list(logbook.frame) == ["catch"]
    with pytest.raises(InputError, match="two columns"):
        prepare({"a": [1], "b": [2]}, rename={"a": "b"})


CELLS = st.lists(
    st.tuples(st.none() | st.integers(0, 9), st.integers(-1, 5), st.none() | st.integers(0, 400))
)


@given(CELLS)
def test_the_ledger_adds_up(rows):
    frame = pd.DataFrame([*rows, (1, 1, 100)], columns=["catch", "hours", "depth"], dtype=float)
    before = frame.copy()
    logbook = prepare(frame, filters=["depth < 340"], invalid_effort="drop", **RATES)
    kept = frame.dropna().query("depth < 340 and hours > 0")
    pd.testing.assert_frame_equal(logbook.frame, kept)
    pd.testing.assert_frame_equal(frame, before)
    removed = logbook.ledger[["rows_removed", "catch_removed", "effort_removed"]].sum().tolist()
    gone = frame.drop(kept.index)
    assert removed == [len(gone), gone["catch"].sum(), gone["hours"].sum()]


@pytest.mark.parametrize(
    ("condition", "message"),
    [("depth > 9", "no rows are left"), ("depth + 1", "not a condition"), ("dept > 1", "'depth'")],
)
def test_filters_that_cannot_be_meant(condition, message):
    with pytest.raises(InputError, match=message):
        prepare({"depth": [1, 2]}, filters=condition)


def test_a_stray_word_is_named_and_can_be_filtered_out(save):
    file = save("n,depth\n1,100\n2,deep\n3,400\n4,90\n")
    with pytest.raises(InputError, match="row 3, column 'depth': 'deep'"):
        prepare(None, file=file, filters="depth < 340")
    logbook = prepare(None, file=file, filters=['depth != "deep"', "depth < 340"])
    assert logbook.frame["depth"].tolist() == [100, 90]
    assert prepare(None, file=file, factors="depth").stray_text("depth") is None


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["<100", "100 to 200", "100 to 200", ">=200"]),
        ({"closed": "right"}, ["<=100", "<=100", "100 to 200", "100 to 200"]),
        ({"labels": ["a", "b", "c"]}, ["a", "b", "b", "c"]),
    ],
)
def test_classes(options, expected):
    classes = {"band": {"column": "depth", "breaks": [100, 200], **options}}
    depths = {"depth": [-5, -100, -150, -200, None]}
    band = prepare(depths, classes=classes, derive={"depth": "-depth"}).frame["band"]
    assert band[:4].tolist() == expected and pd.isna(band[4])


def test_groups_and_columns_derived_from_them():
    classes = {"area": {"column": "block", "groups": {"east": [31, "32"], "west": [24]}}}
    with pytest.warns(CpueWarning, match="in no group.*99"):
        logbook = prepare(
            {"block": [24.0, 32.0, 99.0]}, classes=classes, derive={"east": 'area == "east"'}
        )
    assert logbook.frame["east"].tolist()[:2] == [False, True]
    assert logbook.drop_blanks(["area"]).ledger["rows_removed"].sum() == 1


@pytest.mark.parametrize(
    ("columns", "date"),
    [
        ({"day": ["2010-07-31", "2010-08-01", "2011-02-01"]}, "day"),
        ({"day": [20100731, 20100801, 20110201]}, "day"),
        ({"day": [40390, 40391, 40575]}, "day"),
        ({"day": ["2010年7月", "2010年8月", "2011年2月"]}, "day"),
        ({"y": [2010, 2010, 2011], "m": ["7月", "Aug", "2"]}, ["y", "m"]),
    ],
)
def test_fishing_years_and_quarters(columns, date):
    frame = prepare(columns, date=date, first_month=8, year="fishing_year").frame
    assert frame[["fishing_year", "fishing_quarter", "year", "month"]].to_numpy().tolist() == [
        [2009, 4, 2010, 7],
        [2010, 1, 2010, 8],
        [2010, 3, 2011, 2],
    ]


def test_fishing_years_that_are_not_used_draw_a_warning():
    with pytest.warns(CpueWarning, match="by calendar year"):
        prepare({"day": ["2010-07-31", "2010-08-01"]}, date="day", first_month=8)


def test_an_impossible_date_is_named(save):
    with pytest.raises(InputError, match="row 3, column 'date': '2010-02-30' is not a date"):
        prepare(None, file=save("date,n\n2010-02-03,1\n2010-02-30,1\n"), date="date")


def test_joining(save):
    file = save("month,year,pdo,sst\n02,2001,0.2,8\n01,2001,0.1,7\n01,2000,0.5,6\n")
    days = {"year": [2001.0, 2002, 2001], "month": ["1", "1", "2"]}
    join = {"file": file, "by": ["year", "month"]}
    with pytest.warns(CpueWarning, match="1 logbook rows, such as year = 2002, month = 1"):
        kept = prepare(days, join=join | {"columns": "pdo"}).frame
    np.testing.assert_array_equal(kept["pdo"], [0.1, np.nan, 0.2])
    assert "sst" not in kept
    dropped = prepare(days, join=join | {"unmatched": "drop"})
    assert dropped.frame["sst"].tolist() == [7, 8]
    assert dropped.ledger["rows_removed"].tolist() == [0, 1]
    with pytest.raises(InputError, match=r"row 1.*no row for year = 2002"):
        prepare(days, join=join | {"unmatched": "stop"})
    lagged = join | {"by": {"year": "year - 1", "month": "1"}}
    assert prepare(days, join=lagged).frame["pdo"].tolist() == [0.5, 0.1, 0.5]
    with pytest.raises(InputError, match="row 3: a second row for year = 2001"):
        prepare(days, join=join | {"by": "year", "columns": "pdo"})


def test_target_share():
    days = {"day": [1, 1, 2, 3], "catch": [0.3, 1, 4, 0], "other": [0.1 + 0.2, 2, 1, 0]}

    def kept(**options):
        share = {"total": ["catch", "other"], **options}
        return list(prepare(days, catch="catch", target_share=share).frame.index)

    assert kept() == [0, 2]
    assert kept(at_least=0.3) == [0, 1, 2]
    assert kept(by="day") == [2]
    assert kept(species="other") == [0, 1]
    with pytest.raises(InputError, match="more than the total"):
        kept(total="other")


DAYS = {"area": ["a", "b", "c"], "catch": [100, 60, 7], "hours": [2, 3, 1]}
SAMPLES = "area,age,share,kg\na,1,10,0.5\na,2,30,1.5\nb,2,5,1\nb,3+,5,2\n"


@pytest.mark.parametrize(
    ("samples", "options", "ages", "expected"),
    [
        (SAMPLES, {}, [1, 2, 3], [25, 75, 0, 0, 30, 30]),
        ("area,age1,2歳,3+\na,10,30,\nb,0,5,5\n", {}, [1, 2, 3], [25, 75, 0, 0, 30, 30]),
        (SAMPLES, {"weight": "kg"}, [1, 2, 3], [20, 60, 0, 0, 20, 20]),
        (SAMPLES, {"youngest": 2}, [2, 3], [100, 0, 30, 30]),
        (SAMPLES, {"oldest": 2, "weight": "kg"}, [1, 2], [20, 60, 0, 40]),
    ],
)
def test_splitting_into_ages(save, samples, options, ages, expected):
    settings = {"file": save(samples), "by": "area", **options}
    logbook = prepare(DAYS, ages=settings, derive={"cpue": "catch / hours"}, **RATES)
    frame = logbook.frame
    assert frame["age"].tolist() == ages * 2
    np.testing.assert_allclose(frame["catch"], expected)
    np.testing.assert_allclose(frame["cpue"], np.array(expected) / np.repeat([2, 3], len(ages)))
    assert logbook.ledger["catch_removed"].tolist() == [0, 7, 0]
    assert logbook.ledger["effort_left"].tolist() == [6, 5, 5]
    assert logbook.error("wrong", row=frame.index[-1]).row == 1


def test_what_reads_the_age_waits_for_the_split(save):
    logbook = prepare(
        DAYS,
        ages={"file": save(SAMPLES.replace("age,share", "年齢,尾数")), "by": "area"}
        | {"age": "年齢", "share": "尾数"},
        derive={"adult": "年齢 >= 2"},
        filters=["adult", "catch > 70"],
        **RATES,
    )
    assert logbook.frame["catch"].tolist() == [75, 0]


def test_a_stratum_sampled_twice_is_refused(save):
    with pytest.raises(InputError, match="row 6: the same age twice for the stratum area = a"):
        prepare(DAYS, ages={"file": save(SAMPLES + "a,1,3,1\n"), "by": "area"}, **RATES)


def test_a_response_that_the_split_left_whole_is_refused(save):
    ages, derive = {"file": save(SAMPLES), "by": "area"}, {"rate": "catch / hours"}
    logbook = prepare(DAYS | {"cpue": [50, 20, 7]}, ages=ages, derive=derive, **RATES)
    require_split_response(logbook, ["rate"])
    with pytest.raises(InputError, match="cpue does not follow from catch"):
        require_split_response(logbook, ["cpue"])


@pytest.mark.parametrize("unit", ["fish", "kg"])
def test_the_ledger_calls_no_weight_a_number_of_fish(unit, tmp_path):
    from cpue.report.preparation import ledger_blocks

    (tmp_path / "ages.csv").write_text("year,age,share,kg\n2001,1,1,0.5\n2001,2,1,1.5\n")
    ages = {"file": tmp_path / "ages.csv", "by": "year", "weight": "kg"}
    settings = LogbookSettings.parse({"catch": "cod", "catch_unit": unit, "ages": ages})
    logbook = prepare_logbook(settings, table=pd.DataFrame({"year": [2001], "cod": [10]}))
    (table,) = ledger_blocks(logbook)
    assert logbook.settings.catch_unit == "fish"  # the index's
    assert table.labels["catch_left"] == "Catch left"
    assert "weight in cod until the split" in table.caption
