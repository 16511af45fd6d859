import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import assess
from assess.inputs.age_table import read_age_table
from cpue_common.errors import CpueWarning, InputError

CATCH = [[10, 20, 30], [4, 5, 6], [1, 2, 3]]
LAYOUTS = {
    "frasyr": '"","1991","1992","1993"\n"0",10,20,30\n"1",4,5,6\n"2",1,2,3\n',
    "saved again from R": "Year,X1991,X1992,X1993\n0,10,20,30\n1,4,5,6\n2+,1,2,3\n",
    "row numbers from R": '"","age","X1991","X1992","X1993"\n"1",0,10,20,30\n'
    '"2",1,4,5,6\n"3",2,1,2,3\n',
    "remarks": "stock,age,1991,1992,1993,備考\ncod,0,10,20,30,\ncod,1,4,5,6,revised 1994\n"
    "cod,2,1,2,3,\n",
    "labels last": "1993,1992,1991,age\n30,20,10,0\n6,5,4,1\n3,2,1,2\n",
    "shuffled": "age,1993,1991,1992\n2,3,1,2\n0,30,10,20\n1,6,4,5\n",
    "Japanese": "年齢,1991年,1992年,1993年\n０歳,10,20,30\n1歳,4,5,6\n2歳以上,1,2,3\n"
    "合計,15,27,39\n",
    "semicolons": "Age;1991;1992;1993\nage 0;10,0;20;30\nage 1;4;5;6\nage 2;1;2;3\n",
    "years down": "year,age_0,age_1,age_2,total\n1991,10,4,1,15\n1992,20,5,2,27\n1993,30,6,3,39\n",
    "years down, bare ages": "Year,0,1,2+\n1991,10,4,1\n1992,20,5,2\n1993,30,6,3\n",
    "long": "Year,Age,N\n"
    + "".join(f"{1991 + y},{a},{CATCH[a][y]}\n" for a in (2, 0, 1) for y in range(3)),
    "frasyr long": "year,label,fishery,age_0,age_1,age_2,value\n1991,caa,NA,10,4,1,NA\n"
    "1992,caa,NA,20,5,2,NA\n1993,caa,NA,30,6,3,NA\n1991,waa,NA,9,9,9,NA\n1991,abund,1,NA,NA,NA,7\n",
    "Lowestoft": "Catch\r\n1 2\r\n1991 1993\r\n0\t2\r\n1\r\n10 4 1\r\n20 5 2 \r\n#' x\r\n30 6 "
    "3\r\n",
}


def stock(catch=CATCH, **changes):
    if isinstance(catch, list):
        catch = pd.DataFrame(catch, columns=range(1991, 1991 + len(catch[0])))
    keys = {"weight_at_age": 2, "maturity": 1, "natural_mortality": 0.4}
    return assess.read_stock(catch_numbers=catch, **keys | changes)


def written(tmp_path, text, name="table.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.filterwarnings("ignore:.*total")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_catch(tmp_path, layout):
    read = stock(written(tmp_path, LAYOUTS[layout], encoding="cp932"))
    assert read.catch_numbers.tolist() == CATCH
    assert (read.ages.tolist(), read.years.tolist()) == ([0, 1, 2], [1991, 1992, 1993])


def test_a_spreadsheet_is_read(tmp_path):
    pd.DataFrame(CATCH, columns=[1991, 1992, 1993]).to_excel(tmp_path / "caa.xlsx")
    assert stock(tmp_path / "caa.xlsx").catch_numbers.tolist() == CATCH


def test_biology_is_matched_by_label(tmp_path):
    weights = written(tmp_path, "age,1994,1993,1992,1991\n2,0,9,8,7\n1,0,6,5,4\n0,0,3,2,1\n")
    read = stock(
        weight_at_age=weights,
        catch_weight_at_age=[1, 1, 10],
        maturity=written(tmp_path, '"","x"\n"2",1\n"0",0\n"1",0.5\n', "maa.csv"),
        natural_mortality=pd.DataFrame({"year": [1993, 1992, 1991], "M": [0.3, 0.2, 0.1]}),
        natural_mortality_multiplier=2,
        biomass_scale=0.1,
        years=(1992, 1993),
    )
    assert_allclose(read.weight, [[0.2, 0.3], [0.5, 0.6], [0.8, 0.9]])
    assert_allclose(read.catch, [4.5, 6.6])
    assert_allclose(read.maturity[:, 0], [0, 0.5, 1])
    assert_allclose(read.natural_mortality, [[0.4, 0.6]] * 3)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "weight_at_age",
            "age,1992,1993,1994\n0,1,1,1\n1,1,1,1\n2,1,1,1\n",
            "lacks the years 1991",
        ),
        ("weight_at_age", "age,weight\n1,1\n2,1\n3,1\n", "has ages 1, 2, 3, where 0-2"),
        ("weight_at_age", "age,weight\n0,1\n1,1\n2,1\n3,1\n", "beyond the oldest age 2"),
        ("weight_at_age", "age,one,two\n0,1,1\n1,1,1\n2,1,1\n", "cannot tell which"),
        ("maturity", "age,maturity\n0,0\n1,50\n2,100\n", "not percentages"),
        ("maturity", "age,1991,1992,1993\n0,0,0,0\n1,1,,1\n2,1,1,1\n", "blank at age 1 in 1992"),
        ("catch", "age,1991,1993\n0,1,1\n1,1,1\n", "no catch for 1992"),
        ("catch", "age,1991,1992\n0,1,1\n2,1,1\n", "no row for age 1"),
        ("catch", "age,1991,1992\n0,1,1\n1,1,1\n1,1,1\n", "row 4.*repeats"),
        ("catch", "age,1991,1992\n0,1,1\n1,-3,1\n", "row 3, column '1991': -3 is out of range"),
        ("catch", "age,1991,1992\n0,1,1\n1,1,l2\n2,1,1\n", "'l2' is not a number"),
        ("catch", "age,1991,1992,mean\n0,1,1,1\n1,1,1,1\n", "'mean'.*not a year"),
        ("catch", "age,199l,1992,1993\n0,1,1,1\n1,1,1,1\n", "'199l'.*not a year"),
        ("catch", "year,YOY,1,2\n1991,5,1,1\n1992,5,1,1\n", "'YOY'.*not an age"),
        ("catch", "age,1991,1992\n0,1,1\n0.5,1,1\n", "'0.5' is not an age"),
        ("catch", "1991,1992,1993\n5,1,1\n6,1,1\n", "no header|Label the rows"),
        ("catch", "C\n1 2\n1991 1993\n0 2\n1\n1 1 1\n1 1\n1 1 1\n", "row 7: 2 values"),
        ("catch", "C\n1 2\n1991 1993\n0 2\n1\n1 1 1\n1 1 1\n", "2 rows of values"),
    ],
)
def test_bad_tables_are_refused(tmp_path, key, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        stock(**{key: written(tmp_path, text)})
    assert "table.csv" in str(refusal.value)


def test_a_series_is_matched_by_its_labels():
    read = stock(
        weight_at_age=pd.Series({2: 9.0, 0: 1.0, 1: 5.0}),
        natural_mortality=pd.Series({1993: 0.3, 1992: 0.2, 1991: 0.1}),
    )
    assert read.weight[:, 0].tolist() == [1, 5, 9]
    assert read.natural_mortality[0].tolist() == [0.1, 0.2, 0.3]
    with pytest.raises(InputError, match="has ages 1, 2, 3, where 0-2"):
        stock(maturity=pd.Series({1: 0, 2: 1, 3: 1}))


def test_false_takes_back_a_table_and_is_no_zero():
    assert stock(catch_weight_at_age=False).catch.tolist() == [30, 54, 78]
    with pytest.raises(InputError, match=r"needs stock\.natural_mortality"):
        stock(natural_mortality=False)


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="lists 2 values for the ages 0-2"):
        stock(maturity=[0, 1])


def test_zero_and_blank_catches_need_a_rule_only_where_they_matter():
    assert stock([[0, 20, 30], [4, 5, 6], [1, 2, 3]]).catch_numbers[0, 0] == 0
    zero, blank = [[10, 20, 0], [4, 5, 6], [0, 2, 3]], [[10, None, 30], [4, 5, 6], [1, None, 3]]
    with pytest.raises(InputError, match=r"zero at age 2 in 1991, age 0 in 1993.*zero_catch"):
        stock(zero)
    with pytest.raises(InputError, match=r"blank at age 0 in 1992, age 2 in 1992.*missing_catch"):
        stock(blank)
    with pytest.warns(CpueWarning, match="2 catches were set to 0.01"):
        assert stock(zero, zero_catch=0.01).catch_numbers[2, 0] == 0.01
    with pytest.warns(CpueWarning, match="2 catches were set to 7"):
        assert stock(blank, missing_catch=7).catch_numbers[:, 1].tolist() == [7, 5, 7]


def test_blanks_at_the_oldest_ages_move_the_plus_group():
    with pytest.warns(CpueWarning, match="1992: 1 → 2"):
        assert stock([[10, 20, 30], [4, 5, 6], [None, 2, 3]]).oldest.tolist() == [1, 2, 2]
    dip = [[10, 20, 30], [4, 5, 6], [1, None, 3]]
    assert stock(dip, oldest_age_varies=True).oldest.tolist() == [2, 1, 2]


def suite(tmp_path, **more):
    files = {
        "CANUM": (2, 1, "10 4 1\n20 5 2\n30 6 3"),
        "weca": (3, 2, "1 2 3"),
        "natmor": (5, 5, "0.1\n0.2\n0.3"),
        "matprop": (6, 3, "0.5"),
        "mprop": (8, 3, "0.25"),
    } | more
    for name, (code, shape, body) in files.items():
        written(tmp_path, f"T\n1 {code}\n1991 1993\n1 3\n{shape}\n{body}\n", f"{name}.txt")
    return written(tmp_path, "T\n1\n" + "".join(f"{n.lower()}.txt\n" for n in files), "index.txt")


def test_a_lowestoft_suite_in_every_shape(tmp_path):
    for source in (suite(tmp_path), tmp_path):
        read = assess.read_stock(lowestoft=source, maturity=[0, 1, 1])
        assert read.ages.tolist() == [1, 2, 3]
        assert_allclose(read.catch, [21, 36, 51])
        assert_allclose(read.natural_mortality[1], [0.1, 0.2, 0.3])
        assert (read.maturity[0, 0], read.m_before_spawning[0, 0]) == (0, 0.25)


def test_a_file_of_a_suite_with_a_broken_header_is_not_passed_over(tmp_path):
    listed = suite(tmp_path, west=(4, "", "7 8 9"))
    for source in (listed, tmp_path):
        with pytest.raises(InputError, match=r"west.txt.*header is not valid"):
            assess.read_stock(lowestoft=source)


def test_discards_are_added_to_landings(tmp_path):
    read = assess.read_stock(lowestoft=suite(tmp_path, d=(22, 2, "10 0 0"), dw=(23, 3, "0.5")))
    assert_allclose(read.catch_numbers[0], [20, 30, 40])
    assert_allclose(read.catch, [26, 41, 56])


def test_real_lowestoft_suites(shared):
    folder = shared / "formats" / "lowestoft"
    cod = assess.read_stock(lowestoft=folder / "north-sea-cod")
    assert cod.catch_numbers.shape == (6, 52)
    assert cod.catch_numbers.sum() == pytest.approx(12610290.368)
    with pytest.warns(CpueWarning, match="natmor.txt"):
        herring = assess.read_stock(lowestoft=folder / "herring-6aS-7bc" / "index.txt")
    assert (herring.catch_numbers.shape, herring.catch_numbers.sum()) == ((7, 55), 7031233)
    assert (herring.landings[1957], herring.m_before_spawning.max()) == (5070, 0.67)


WORDS = st.sampled_from(
    ["1", "2", "3", "5", "0", "-1", "1991", "1993", "NA", "1e999", "x", "#", "age", ""]
)


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@given(
    st.sampled_from(list(LAYOUTS)),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 4), WORDS), max_size=3),
)
def test_a_damaged_file_gives_a_stock_or_a_clean_error(tmp_path, layout, edits):
    text = LAYOUTS[layout]
    for place, length, word in edits:
        place %= len(text)
        text = text[:place] + word + text[place + length :]
    with contextlib.suppress(InputError):
        assert (stock(written(tmp_path, text)).catch_numbers >= 0).all()


SUITE_WORDS = WORDS | st.sampled_from(["\n", "\0", "22", "25", "9", "..", "/", "\\", "x" * 300])


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@given(
    st.lists(
        st.tuples(st.integers(0, 8), st.integers(0, 60), st.integers(0, 9), SUITE_WORDS), max_size=4
    ),
    st.booleans(),
)
@example([(4, 4, 0, "x" * 300)], False)
def test_a_damaged_suite_gives_a_stock_or_a_clean_error(tmp_path, edits, as_folder):
    listed = suite(tmp_path, d=(22, 2, "10 0 0"), dw=(23, 3, "0.5"), caton=(1, 5, "1\n2\n3"))
    files = sorted(tmp_path.iterdir())
    for number, place, length, word in edits:
        text = files[number].read_text("utf-8")
        place %= len(text) + 1
        written(tmp_path, text[:place] + word + text[place + length :], files[number].name)
    with contextlib.suppress(InputError):
        read = assess.read_stock(lowestoft=tmp_path if as_folder else listed)
        assert np.isfinite([read.catch_numbers, read.weight, read.natural_mortality]).all()
        assert np.isfinite(read.summary()["catch"]).all()


def test_frasyrs_long_layout_brings_its_catch_weights_and_tuning_maturity(truth):
    own = {"waa": truth.weight, "waa.catch": 2 * truth.weight, "maa": truth.maturity}
    tables = {name: 0 * truth.catch + values[:, None] for name, values in own.items()}
    tables |= {"caa": truth.catch, "maa.tune": 0 * truth.catch + 1}
    long = pd.concat({name: table.T for name, table in tables.items()}, names=["label", "year"])
    long = long.add_prefix("age_").reset_index()
    read = truth.stock(catch_numbers=long, weight_at_age=long, maturity=long)
    assert_allclose(read.catch, 2 * truth.stock().catch)
    assert_allclose(read.maturity[:, 0], truth.maturity)
    index = truth.series(truth.values("biomass"), tracks="ssb", maturity=long)
    vpa = assess.fit_vpa(read, index, terminal_f=list(truth.f[2020]))
    assert_allclose(vpa.residuals()["abundance"], truth.values("biomass"))


def test_a_table_in_place_of_an_index_is_refused(truth):
    table = pd.DataFrame({"year": [2001, 2002], "value": [1, 2]})
    with pytest.raises(InputError, match=r"a DataFrame is not an index.*indices.read"):
        assess.use_index(table)
    with pytest.raises(InputError, match="a DataFrame is not an index"):
        assess.fit_vpa(truth.stock(), table)


@given(st.permutations(range(9)))
def test_the_order_of_rows_does_not_matter(order):
    rows = [(1991 + n % 3, n // 3, CATCH[n // 3][n % 3]) for n in order]
    table = read_age_table(pd.DataFrame(rows, columns=["year", "age", "value"]), "catch_numbers")
    assert table.frame.to_numpy().tolist() == CATCH


def samples(landings=(), keys=(), **more):
    """Fish of length 10 weigh 1, and of length 20 weigh 8."""
    tables = {
        "landings": (["year", "area", "landings"], [("a", 100), ("b", 80), *landings]),
        "lengths": (
            ["year", "area", "length", "count"],
            [("a", 10, 2), ("a", 20, 1), ("b", 20, 5)],
        ),
        "age_length_keys": (
            ["year", "area", "length", "age", "count"],
            keys or [("a", 10, 1, 3), ("a", 10, 2, 1), ("a", 20, 2, 4), ("b", 20, 3, 1)],
        ),
    }
    frames = {
        name: pd.DataFrame([(year, *row) for year in (2001, 2002) for row in rows], columns=columns)
        for name, (columns, rows) in tables.items()
    }
    given = frames | {"length_weight": (0.001, 3)} | more
    return assess.read_stock(samples=given, maturity=1, natural_mortality=0.3)


def test_catch_at_age_from_samples_by_hand():
    read = samples()
    assert_allclose(read.catch_numbers[:, 0], [15, 5 + 10, 10])
    assert_allclose(read.weight[:, 0], [1, 85 / 15, 8])
    assert_allclose(samples(plus_age=2).catch_numbers[:, 0], [15, 25])


def test_unsampled_landings_are_raised_and_a_missing_key_is_pooled():
    with pytest.warns(CpueWarning, match="50% of landings have no length sample"):
        assert_allclose(samples(landings=[("c", 180)]).catch, [360, 360])
    with pytest.warns(CpueWarning, match="2 length classes.*pooled"):
        assert_allclose(
            samples(keys=[("a", 10, 1, 1), ("a", 20, 2, 1)]).catch_numbers[:, 0], [20, 20]
        )
    with pytest.raises(InputError, match="no aged fish for: 2001 20"):
        samples(keys=[("a", 10, 1, 1)])


def test_paulys_equation():
    keys = {"asymptotic_length": 17.0, "growth_rate": 0.67, "temperature": 21.1}
    assert assess.pauly_mortality(**keys) == pytest.approx(1.412, abs=5e-4)
    assert_allclose(stock(natural_mortality=keys).natural_mortality, 1.412, atol=5e-4)


def test_m_from_effort_recovers_the_truth():
    effort, years = np.array([10, 30, 20, 50, 15, 40.0]), np.arange(1991, 1997)
    z, numbers = 0.25 + 0.01 * effort, np.ones((4, 6))
    numbers[0] = [5, 9, 4, 7, 3, 8]
    for year in range(5):
        numbers[1:, year + 1] = numbers[:-1, year] * np.exp(-z[year])
    cpue = pd.DataFrame(numbers * np.exp(-z / 2), columns=years)
    cpue.loc[0] *= 0.3  # not yet fully selected
    given = {"cpue_at_age": cpue, "effort": pd.DataFrame({"year": years, "effort": effort})}
    read = stock(natural_mortality=given | {"ages": (1, 3)})
    assert_allclose(read.natural_mortality, 0.25)
    assert read.mortality_estimate["catchability"] == pytest.approx(0.01)
    with pytest.raises(InputError, match="Both must be positive"):
        stock(natural_mortality=given)


AREAS = {
    "I": {"fecundity": (-30.4, 11.7, 23.5), "interval": (5.30, -0.182), "temperatures": (8, 20.2)},
    "II": {"fecundity": (-338.7, 27.4, 87.3), "interval": (7.65, -0.234)},
}


def test_egg_production_by_hand():
    columns = ["year", "month", "area", "eggs", "temperature", "gonad_index"]
    rows = [
        (2020, 6, "I", 1e12, 14, 3),
        (2020, 6, "I", 3e12, 18, 3),
        (2020, 6, "II", 2e12, 20, 4),
        (2020, 7, "II", 1e12, 20, 4),
        (2022, 2, "I", 1e12, 25, 3),
    ]
    with pytest.warns(CpueWarning, match="1 monthly temperatures"):
        index = assess.egg_production_index(survey=pd.DataFrame(rows, columns=columns), areas=AREAS)
    june = (4e12 / 239.0 * 2.206 + 2e12 / 558.5 * 2.97) / 30 / 0.5
    february = 1e12 / 276.44 * 1.6236 / 28 / 0.5
    assert_allclose(index.to_frame()["value"], [june / 1e6, np.nan, february / 1e6])


def test_egg_production_from_densities():
    survey = pd.DataFrame(
        {"year": [2020], "month": 6, "area": "II", "temperature": 20, "gonad_index": 4}
    ).assign(density=100, square_km=50, hatching_days=2, survival=0.5)
    keys = {"areas": AREAS, "female_fraction": 0.4, "grams_per_unit": 1000}
    value = assess.egg_production_index(survey=survey, **keys).to_frame()["value"][0]
    assert value == pytest.approx(5e9 / 558.5 * 2.97 / 0.4 / 1000)
    with pytest.raises(InputError, match="area 'III' has no settings"):
        assess.egg_production_index(survey=survey.assign(area="III"), **keys)
