import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpue.expressions import columns, evaluate, freeze, parse
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.nodes import Name
from cpue_common.errors import InputError

NA = None
FRAME = pd.DataFrame(
    {
        "depth": [50.0, 125.0, np.nan, 300.0],
        "month": [1, 4, 9, 12],
        "gear": ["otter", "seine", None, "ｵｯﾀｰ"],
        "date": pd.to_datetime(["2010-01-31", "2010-04-01", None, "2011-12-31"]),
        "漁獲量(t)": [1.0, 2.0, 3.0, 4.0],
    },
    index=[10, 11, 12, 13],
)


def cells(text):
    return [None if pd.isna(cell) else cell for cell in evaluate(text, FRAME)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(month - 1) %/% 3 + 1", [1, 2, 3, 4]),
        ("-2^2 + month %% 3", [-3, -3, -4, -4]),
        ("2 ** 3 ** 2 / 512 * month", [1, 4, 9, 12]),
        ("depth < 125", [True, False, NA, False]),
        ("depth != 125", [True, False, NA, True]),
        ("!depth < 125 & month > 1", [False, True, NA, True]),
        ("depth > 100 or month == 9", [False, True, True, True]),
        ("50 < depth <= 125", [False, True, NA, False]),
        ("month %in% c(1, 9:11)", [True, False, True, False]),
        ("month + 1 not in [2, 5]", [False, False, True, True]),
        ("gear in ('otter', 'オッター')", [True, False, False, True]),
        ('gear != "otter"', [False, True, NA, True]),
        ('month == "4"', [False, True, False, False]),
        ("!is.na(depth)", [True, True, False, True]),
        ("findInterval(depth, c(125, 175))", [0, 1, NA, 2]),
        ("cut(depth, c(50, 125, Inf))", [NA, "(50,125]", NA, "(125,Inf]"]),
        ("cut(depth, c(50, 125, 300), c('a', 'b'), TRUE, FALSE)", ["a", "b", NA, "b"]),
        ('ifelse(depth >= 125, "deep", "shallow")', ["shallow", "deep", NA, "deep"]),
        ("ifelse(month < 5, 4 + (month > 1), NA)", [4, 5, NA, NA]),
        ("as.integer(depth > 100)", [0, 1, NA, 1]),
        ("min(month[month > 1]) + 0 * month", [4] * 4),
        ("month %in% seq(from = 1, to = 12, by = 4)", [True, False, True, False]),
        ("month %in% seq(12, 0, length.out = 4)", [False, True, False, True]),
        ("stats::median(depth, na.rm = T)", [125] * 4),
        ("day_of_year(date)", [31, 91, NA, 365]),
        ("0.1 * mean(month)", [0.65] * 4),
        ("depth <= quantile(depth, 0.5, na.rm = TRUE)", [True, True, NA, False]),
        ("pmin(pmax(depth, 100), 200)", [100, 125, NA, 200]),
        ('date >= "2010-04-01"', [False, True, NA, True]),
        ("year(date) * 100 + month(date)", [201001, 201004, NA, 201112]),
        ("paste(gear, month, sep = '-')", ["otter-1", "seine-4", NA, "ｵｯﾀｰ-12"]),
        ("startsWith(gear, 'ot')", [True, False, NA, False]),
        ("substr(gsub('e', '', gear), 2, 3)", ["tt", "in", NA, "ｯﾀ"]),
        ("`漁獲量(t)` ＊ ２ ≧ ６", [False, False, True, True]),
        ("round(log(month, 2), 1)", [0, 2, 3.2, 3.6]),
        ("round(ifelse(month < 5, 35.15, 35.45), 1)", [35.1, 35.1, 35.5, 35.5]),
        ("floor(log(1000 * month, 10))", [3, 3, 3, 4]),
        ("cut(depth, c(50, 125), include.lowest = T) == '[50,125]'", [True, True, NA, NA]),
        ("cut(depth * 10, c(0, 1000, Inf)) == '(1e+03,Inf]'", [False, True, NA, True]),
        ("cut(depth * 10, c(0, 1000, Inf)) %in% '(1000,Inf]'", [False, True, False, True]),
        ("cut(depth, c(0, 60, 200, 999)) > '(60,200]'", [False, False, NA, True]),
        ("ave(month, is.na(depth), FUN = sum)", [17, 17, 9, 17]),
        ("ave(gear, depth > 99, FUN = length)", [1, 2, NA, 2]),
        ("startsWith(paste(gear, month), 'otter ')", [True, False, NA, False]),
    ],
)
def test_values_are_those_of_r(text, expected):
    assert cells(text) == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("dept < 3", "Did you mean 'depth'"),
        ("month = 3", "Write =="),
        ("gear > 3", "row 10, column 'gear': 'otter' is not a number"),
        ("month == c(1, 2)", "%in%"),
        ("depth == NA", "is.na"),
        ("漁獲量(t) > 0", "backquotes"),
        ("__import__('os')", "no function"),
        ("depth.__class__", "no column"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("+".join(["month"] * 5000), "operators in a row"),
        ("month %in% 1:1e12", "at most"),
        ("log(depth", "ends too early"),
        ("max(depth, 0)", "pmax"),
        ("ave(month, gear, FUN = function(x) 1)", "cannot define a function"),
        ("sqr(depth)", "Did you mean 'sqrt'"),
        ("nchar(gear)", r"nchar\(gear\). Functions"),
    ],
)
def test_errors_name_the_cause(text, said):
    with pytest.raises(InputError, match=said):
        evaluate(text, FRAME)


def test_columns_are_listed_as_the_table_spells_them():
    assert columns("ｄｅｐｔｈ * pi + log(month) / depth", FRAME) == ["depth", "month"]


@pytest.mark.parametrize("name", ["ビンナガ（ﾄﾝ）", "a b", "TRUE", "幅×長さ", "１月"])
def test_any_name_is_spelt_so_that_it_reads_back(name):
    assert parse(str(Name(name))) == Name(name)


def test_a_date_with_a_time_zone_is_read_by_its_own_clock():
    frame = pd.DataFrame({"date": pd.to_datetime(["2010-04-01 01:00+09:00"])})
    assert evaluate("date >= '2010-04-01' & month(date) == 4", frame).tolist() == [True]


def test_frozen_summaries_keep_their_values_on_new_rows():
    frozen = freeze(parse("scale(month) + max(month)"), FRAME)
    assert evaluate(frozen, pd.DataFrame({"month": [6.5]})).tolist() == [12]


ATOMS = ["depth", "month", "gear", "date", "1", "0", "2.5", "'a'", "NA", "TRUE", "Inf", "c(1, 2)"]
SIGNS = ["+", "-", "*", "/", "^", ":", "%%", "%in%", "<", "==", "&", "|", "~", "in", "not in"]
TREES = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(SIGNS), inner)
        | st.builds("({}{})".format, st.sampled_from(["", "-", "!"]), inner)
        | st.builds(
            lambda name, arguments: f"{name}({', '.join(arguments)})",
            st.sampled_from(sorted(FUNCTIONS)),
            st.lists(inner, max_size=3),
        )
    ),
    max_leaves=5,
)


@settings(max_examples=600)
@given(TREES | st.text("()[]`'\"\\,=~|:%+-.1e年 ax", max_size=12))
def test_any_text_gives_a_column_or_a_clean_error(text):
    try:
        result = evaluate(text, FRAME)
    except InputError:
        return
    assert result.index.equals(FRAME.index)
    assert evaluate(str(parse(text)), FRAME).equals(result)


def test_a_remainder_of_zero_has_no_sign():
    assert list(evaluate("1 / (x %% -x)", pd.DataFrame({"x": [2.5]}))) == [float("inf")]
