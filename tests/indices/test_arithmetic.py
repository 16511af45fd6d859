from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cpue_common.errors import InputError


def values(index):
    return index.table["value"].to_numpy()


def simulated_covariance(operation, *indices):
    """The covariance of the logs after `operation`, from draws with exactly the inputs' own."""
    size = sum(len(index.table) for index in indices)
    noise = np.random.default_rng(1).normal(size=(size, size))
    noise = np.linalg.qr(noise)[0] * np.sqrt(size) * 1e-3
    logs = []
    for draw in np.vstack([noise, -noise]):
        parts = np.split(draw, np.cumsum([len(index.table) for index in indices])[:-1])
        moved = [
            replace(
                i,
                table=i.table.assign(
                    value=values(i) * np.exp(np.linalg.cholesky(i.covariance) @ part)
                ),
            )
            for i, part in zip(indices, parts, strict=True)
        ]
        logs.append(np.log(values(operation(*moved))))
    return np.cov(np.transpose(logs), bias=True) * 1e6


@pytest.mark.parametrize("years", [None, 2003, (2002, 2005)])
def test_rescaling_carries_the_error_of_the_base(fitted, years):
    index = fitted(6, ages=[1, 2])
    scaled = index.rescale(years)
    first, last = {None: (2001, 2006), 2003: (2003, 2003)}.get(years, years)
    base = scaled.table[scaled.table["year"].between(first, last)]
    assert_allclose(base.groupby("age")["value"].mean(), 1)
    expected = simulated_covariance(lambda i: i.rescale(years), index)
    assert_allclose(scaled.covariance, expected, atol=1e-9)
    assert_allclose(scaled.to_frame()["relative_se_log"], index.to_frame()["relative_se_log"])


def test_a_change_of_units_leaves_the_errors_alone(fitted):
    index = fitted()
    before, after = index.to_frame(), index.rescale(factor=60).to_frame()
    assert_allclose(after[["value", "nominal"]], 60 * before[["value", "nominal"]])
    assert_allclose(after[["se_log", "relative"]], before[["se_log", "relative"]])


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ({}, np.sqrt(20 * 90 / (2 * 3))),
        ({"link": "arithmetic"}, 22),
        ({"overlap": (2004, 2004)}, 30),
    ],
)
def test_splicing_by_hand(make, options, scale):
    old, new = make([4, 1, 2, 3], name="old"), make([20, 90, 50], first=2003)
    spliced = new.splice(old, **options)
    assert_allclose(values(spliced), [4 * scale, scale, 20, 90, 50])
    assert list(spliced.table["note"]) == ["spliced from old"] * 2 + [""] * 3
    assert "2001, 2002" in spliced.steps[-1]


@pytest.mark.parametrize("link", ["geometric", "arithmetic"])
def test_splicing_carries_the_error_of_the_link(fitted, link):
    new, old = fitted(4, [1, 2], first=2004), fitted(5, [1, 2], seed=2)
    expected = simulated_covariance(lambda a, b: a.splice(b, link=link), new, old)
    assert_allclose(new.splice(old, link=link).covariance, expected, atol=1e-9)


def test_a_splice_needs_a_shared_year_and_keeps_the_errors_that_are_known(make):
    new = make([2, 3], 0.1, first=2003)
    with pytest.raises(InputError, match="shares no year"):
        new.splice(make([1, 2]))
    spliced = new.splice(replace(make([1, 2, 3]), converged=False))
    assert_allclose(spliced.to_frame()["se_log"], [np.nan, np.nan, 0.1, 0.1])
    assert not spliced.converged


def test_corrections_match_by_year_and_add_their_error(make):
    index = make([1, 2, 4], 0.3)
    corrected = index.correct({2003: 0.5, 2002: 3, 1990: 9}, se_log=0.4, elsewhere=1).to_frame()
    assert_allclose(corrected["value"], [1, 6, 2])
    assert_allclose(corrected[["se_log", "relative_se_log"]].T, [[0.3, 0.5, 0.5]] * 2)
    with pytest.raises(InputError, match="no usable correction for 2001"):
        index.correct({2002: 3, 2003: 0.5})


def test_creep_compounds_and_its_error_tilts_the_series(make):
    index = make([1, 1, 1.1, 1.21, 1.21], 0.1)
    flat = index.remove_creep(0.1, years=(2002, 2004), rate_se=0.011)
    assert_allclose(values(flat), 1)
    assert_allclose(flat.covariance[[2, 3, 2], [2, 4, 3]], [0.01 + 1e-4, 4e-4, 2e-4])
    with pytest.raises(InputError, match=r"0\.02 is 2%"):
        index.remove_creep(2)


def test_a_missing_year_stays_missing_and_steps_are_recorded(make):
    index = make([9, 1, np.nan, 3], 0.2).cut(2002).rescale().remove_creep(0)
    frame = index.to_frame()
    assert list(frame["year"]) == [2002, 2003, 2004]
    assert_allclose(frame["value"], [0.5, np.nan, 1.5])
    assert list(frame["se_log"].isna()) == [False, True, False]
    assert [step.split()[0] for step in index.steps] == ["Cut", "Divided", "Effort"]
