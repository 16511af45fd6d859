"""The way to R and back."""

import math

import pandas as pd
import pytest

TABLE = pd.DataFrame(
    {
        "depth": [0.1, None, math.inf],
        "hooks": [1, 2, 3],
        "海域": ["北", None, "b"],
        "night": pd.array([True, None, False], dtype="boolean"),
        "gear": pd.Categorical(["a", "b", None], ["b", "a"]),
        "date": pd.to_datetime(["2010-01-31", None, "2011-12-31"]),
    }
)
CASES = [{"ask": "classes"}, {"ask": "echo", "numbers": [1, 2.5]}, {"ask": "stop"}]


def test_values_reach_r_and_come_back(r):
    classes, echo, stopped = r.ask("frame", CASES, table=TABLE)
    assert " ".join(classes.values()) == "numeric integer character logical factor Date"
    assert echo["table"]["depth"] == [0.1, None, math.inf]
    assert echo["table"]["海域"] == ["北", None, "b"]
    assert echo["table"]["night"] == [True, None, False]
    assert (echo["total"], echo["one"]) == (3.5, [1])
    assert str(echo["odd"]) == "[None, nan, inf, -inf]"
    assert stopped == {"error": "as asked"}


def test_a_changed_case_is_noticed(r):
    stored = type(r)("stored", r.folders)
    with pytest.raises(pytest.fail.Exception, match="--r store"):
        stored.ask("frame", CASES, table=TABLE.assign(hooks=[1, 2, 4]))
