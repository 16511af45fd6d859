"""A formula or filters written as a change, and a logbook that is a DataFrame."""

import pytest
import tomlkit

import cpue
from cpue.model.terms.formula import parse_formula
from cpue.model.terms.updating import updated_formula
from cpue.study.schema import load_study

OLD = "y ~ a * b + s(x, k = 5) + (1|v) + offset(log(h))"
STUDY = {
    "model": {"family": "lognormal", "formula": "cpue ~ year + qtr"},
    "diagnostics": {"enabled": False},
}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (". ~ . + z", f"{OLD} + z"),
        ("~ . - a:b", "y ~ a + b + s(x, k = 5) + (1|v) + offset(log(h))"),
        (". ~ . - s(x) + s(x, k = 9)", "y ~ a * b + (1|v) + s(x, k = 9) + offset(log(h))"),
        ("log(.) ~ . - (1|v) - offset(log(h))", "log(y) ~ a * b + s(x, k = 5)"),
        (". ~ . - a * b - 1", "y ~ 0 + s(x, k = 5) + (1|v) + offset(log(h))"),
        (". ~ z", "y ~ z"),
        ("w ~ z.1", "w ~ z.1"),
    ],
)
def test_a_dot_stands_for_the_old_side(change, expected):
    assert parse_formula(updated_formula(OLD, change)) == parse_formula(expected)


def test_crossing_keeps_the_offset_apart():
    new = updated_formula("y ~ a + b + offset(h)", ". ~ .^2")
    assert parse_formula(new) == parse_formula("y ~ a * b + offset(h)")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model.formula": ". ~ . - qrt"}, "no term qrt to remove. Did you mean 'qtr'"),
        ({"logbook.filters.drop": "year > 1"}, "no filter 'year > 1'"),
        ({"logbook.filters.ad": "year > 1"}, "Did you mean 'add'"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(changes, words):
    with pytest.raises(cpue.InputError, match=f"variant 'v'.*{words}"):
        load_study(STUDY | {"logbook": {"file": "a.csv"}, "variants": {"v": changes}})


def test_variants_add_and_drop_filters(sets):
    variants = {
        "more": {"logbook.filters.add": "depth < 15"},
        "less": {"logbook": {"filters": {"drop": "year!=2003"}}},
        "other": {"logbook.filters": ["depth < 15"]},
    }
    study = STUDY | {"logbook": {"file": sets, "filters": "year != 2003"}, "variants": variants}
    with pytest.warns(cpue.CpueWarning, match="variant other .* year != 2003") as caught:
        run = cpue.run(study)
    assert len(caught) == 1
    rows = {name: variant.results["model"]["n"] for name, variant in run.variants.items()}
    shallow, kept = sets["depth"] < 15, sets["year"] != 2003
    assert rows == {"more": (shallow & kept).sum(), "less": len(sets), "other": shallow.sum()}


def test_another_table_cannot_be_a_frame(sets):
    with pytest.raises(cpue.InputError, match=r"'index\.grid' cannot be a DataFrame"):
        cpue.run(STUDY | {"logbook": {"file": sets}, "index": {"grid": sets}})


def test_a_failed_variant_is_an_exit_status(sets, tmp_path, cli):
    sets.to_csv(tmp_path / "sets.csv", index=False)
    variants = {"good": {"model.formula": ". ~ . + depth"}, "bad": {"model.formula": "~ . + sst"}}
    study = STUDY | {"logbook": {"file": "sets.csv"}, "variants": variants}
    (tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    done = cli("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--no-report")
    assert done.status == 4 and "error: variant bad failed" in done.err
    assert (tmp_path / "out/variants/good/index.csv").is_file()
    again = load_study(tmp_path / "out/study.toml")
    assert again.variants["good"].model.formula == "cpue ~ year + qtr + depth"
