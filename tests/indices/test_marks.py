"""An index's fishing year, provisional years and failed checks reach every export."""

import io
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from cpue_common.errors import collect_warnings, findings_of
from cpue_common.findings import Finding
from indices import Store, export_indices, import_indices, marks
from indices.formats.series import marks_of

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
KIND = "exchange.timing_assumed"
MARKS = {"first_month": "10", "provisional": "2003", "failed_checks": "precision"}


@pytest.fixture
def marked(fitted):
    wide = Finding("index.precision.known", median=0.4, worst=0.9, year=2002, rest=None)
    index = fitted().cut(2001, 2003).describe(name="a", first_month=10)
    return replace(index, findings=(wide, marks.provisional([2003])))


def exported(index, format, out, **options):
    with collect_warnings() as said:
        files = export_indices(index, format, out, years=(2001, 2003), **options)
    return files, [finding.kind for finding in findings_of(said)]


@pytest.mark.parametrize("format", ["ss3", "lowestoft", "frasyr", "spict", "jabba"])
def test_another_tools_files_hold_the_marks(marked, format, tmp_path):
    files, said = exported(marked, format, tmp_path)
    assert said.count("exchange.carries") == 2 and "exchange.fishing_year" in said
    text = list(files.values())[-1].decode("utf-8-sig")
    if format in ("ss3", "lowestoft"):
        sign = ": " if format == "ss3" else "="
        assert all(f"{key}{sign}{value}" in text for key, value in MARKS.items())
    else:
        assert pd.read_csv(io.StringIO(text), dtype=str).iloc[0][list(MARKS)].to_dict() == MARKS
    (back,) = import_indices(next(iter(files)), format)
    assert back.table["value"].tolist() == pytest.approx(marked.table["value"].tolist())


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_our_own_tables_give_them_back(marked, fitted, format, tmp_path):
    files, _ = exported([marked, fitted().describe(name="b")], format, tmp_path)
    assert list(map(marks_of, import_indices(next(iter(files))))) == [MARKS, {}]


def test_an_assumed_timing_is_said(fitted):
    assert exported(fitted().describe(timing=None), "spict", None)[1].count(KIND) == 1
    assert KIND not in exported(fitted().describe(timing=None), "spict", None, timing=0)[1]
    assert KIND not in exported(fitted().describe(timing=0), "spict", None)[1]


def test_a_version_of_the_first_release_carries_the_checks_that_it_recorded():
    versions = Store(Path(__file__).parents[1] / "release/03fabd9/project/store").versions()
    failed = [
        [line["name"] for line in one.provenance.checklist if line["status"] in ("warn", "fail")]
        for one in versions
    ]
    assert any(failed)
    assert [list(map(marks.check_name, v.index.failed_checks)) for v in versions] == failed
