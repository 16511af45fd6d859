"""Convergence and findings travel with an index, as data."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import indices
from cpue_common import wording
from cpue_common.errors import CpueWarning, InputError
from cpue_common.findings import Finding
from cpue_common.language import use_language
from indices import Index, Store, export_indices, import_indices
from indices.index_files import index_files

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

FORMATS = ["csv", "xlsx", "ss3", "lowestoft", "frasyr", "spict", "jabba"]
WORDS = {
    "wide": {"en": "{worst:.2f} in {years}. {more}", "ja": "{years} 年に {worst:.2f}。{more}"},
    "aside": {"en": "See {column}.", "ja": "{column} を参照。"},
}


@pytest.fixture
def wide(monkeypatch):
    real = wording._topic
    monkeypatch.setattr(wording, "_topic", lambda name: WORDS if name == "trial" else real(name))
    more = Finding("trial.aside", column="depth")
    return Finding("trial.wide", "fail", worst=0.5, years=[2001, 2002], more=more)


def saved(index, folder):
    for name, content in index_files(index).items():
        (folder / name).write_bytes(content)
    return folder


def test_findings_are_kept_by_arithmetic(fitted, wide):
    aside = wide.facts["more"]
    index = replace(fitted(), findings=(wide,))
    changed = index.cut(2002).rescale().remove_creep(0.02).correct({2003: 2}, elsewhere=1)
    assert changed.describe(name="a").findings == (wide,)
    earlier = replace(fitted(first=1998), findings=(aside, wide))
    assert changed.splice(earlier).findings == (wide, aside)


def test_findings_come_back_from_a_run_and_the_store_in_the_readers_language(
    fitted, wide, tmp_path
):
    index = replace(fitted(), findings=(wide,))
    about = json.loads((saved(index, tmp_path) / "index.json").read_bytes())
    assert about["format"] == 1
    assert [sorted(record) for record in about["findings"]] == [["facts", "kind", "severity"]]
    assert indices.read(tmp_path).findings == (wide,)
    Store(tmp_path / "store").publish(tmp_path, "a")
    with use_language("ja"):
        (found,) = indices.read("a@1", tmp_path / "store").findings
    assert (found, str(found)) == (wide, "2001, 2002 年に 0.50。depth を参照。")


def test_an_export_repeats_the_findings_that_it_cannot_hold(fitted, wide):
    with pytest.warns(CpueWarning, match="pass it on: 0.50 in 2001, 2002"):
        export_indices(replace(fitted(), findings=(wide,)), "csv")


@pytest.mark.parametrize(
    "record",
    [
        {"kind": "future.drift", "severity": "fail", "facts": {"size": 2}},
        {"kind": "trial.drift", "severity": "fail", "facts": {}},
        {"kind": "trial.wide", "severity": "fail", "facts": {"renamed": 0.5}},
    ],
)
def test_a_later_releases_finding_is_read_and_written_again(fitted, wide, tmp_path, record):
    about = saved(fitted(), tmp_path) / "index.json"
    about.write_text(json.dumps(json.loads(about.read_bytes()) | {"findings": [record]}))
    index = indices.read(tmp_path)
    assert [(f.severity, record["kind"] in str(f)) for f in index.findings] == [("fail", True)]
    assert json.loads(index_files(index.rescale())["index.json"])["findings"] == [record]


@pytest.mark.parametrize("converged", [True, False])
def test_convergence_needs_no_note_in_a_lone_csv_or_a_frame(fitted, tmp_path, converged):
    index = replace(fitted(ages=[1, 2]), converged=converged)
    (tmp_path / "alone.csv").write_bytes(index_files(index)["index.csv"])
    assert indices.read(tmp_path / "alone.csv").converged is converged
    assert Index.from_frame(index.to_frame()).converged is converged


@pytest.mark.parametrize(
    "note",
    [
        "The fit has not converged.",
        "推定は未収束である。",
        "The fit did not converge. Not estimable in [area 4].",
        "推定は収束していない。",
        "not converged.",
    ],
)
def test_the_notes_of_release_03fabd9_count_unless_there_is_a_flag(note):
    frame = pd.DataFrame({"year": [2001, 2002], "value": [1.0, 2.0], "note": note})
    assert not Index.from_frame(frame).converged
    assert Index.from_frame(frame.assign(converged="TRUE")).converged
    with pytest.raises(InputError, match="'maybe' is neither true nor false"):
        Index.from_frame(frame.assign(converged="maybe"))


@pytest.mark.parametrize("format", FORMATS)
def test_convergence_survives_every_export_and_is_lowered_by_the_next(make, tmp_path, format):
    good = replace(make([1, 2], 0.1, name="good"), pinned="good@0123456789ab")
    bad = replace(make([3, 4], 0.2, name="bad one"), converged=False)
    options = {"years": (2001, 2002)} | ({"total_fleets": 2} if format == "ss3" else {})
    with pytest.raises(InputError, match="bad one comes from a fit that did not converge"):
        export_indices([good, bad], format, tmp_path, **options)
    files = list(export_indices([good, bad], format, tmp_path, allow_unconverged=True, **options))
    for given in (files, files[0]):
        assert [index.converged for index in import_indices(given)] == [True, False]
    export_indices([good, replace(bad, converged=True)], format, tmp_path, **options)
    assert [index.converged for index in import_indices(files[0])] == [True, True]


def test_a_comparison_and_a_difference_keep_the_flag_beside_the_numbers(make):
    good, bad = make([1, 2], name="good"), replace(make([3, 4], name="bad"), converged=False)
    assert list(indices.compare([good, bad]).overlay()["converged"]) == [True, True, False, False]
    assert list(indices.diff(good, bad).values["converged"]) == [False, False]
