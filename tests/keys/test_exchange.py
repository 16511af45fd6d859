"""Each key of an export and of a description changes the files, or says that it cannot."""

import io
from dataclasses import replace
from typing import get_args

import pandas as pd
import pytest

from cpue_common.errors import InputError, collect_warnings, findings_of
from indices import Index, export_indices
from indices.formats.settings import ExportSettings, Format
from indices.index import Description

FORMATS = get_args(Format)
CHANGES, REFUSED, IDLE, LABEL = "changes the files", "is refused", "no_effect", "is only a label"
ASSESSMENTS = ("ss3", "lowestoft", "frasyr", "spict", "jabba")
FRAME = pd.DataFrame({"year": [2001, 2002, 2003], "value": [1.0, 2, 3], "se_log": [0.1, 0.2, 0.3]})
INDEX = Index.from_frame(FRAME, name="trawl")
NO_ERRORS = Index.from_frame(FRAME.drop(columns="se_log"))
ZERO = Index.from_frame(FRAME.assign(value=[1, 0, 3]))
HALVES = Index.from_frame(pd.concat([FRAME.assign(period=1), FRAME.assign(period=2, value=5.0)]))

#: Key, value, the index on which it can act, and what it does where it does not change the files.
#: That is the kind of a warning.
SETTINGS = [
    ("years", (2002, 2003), INDEX, {}),
    ("catch", "catch.csv", INDEX, dict.fromkeys(["csv", "xlsx", "ss3", "lowestoft"], IDLE)),
    ("timing", 0.5, INDEX.describe(timing=0), {"jabba": IDLE}),
    ("period", 2, HALVES, {}),
    ("se_log", 0.4, NO_ERRORS, {"lowestoft": IDLE, "frasyr": IDLE}),
    ("zeros", "drop", ZERO, {}),
    ("zeros", "keep", ZERO, dict.fromkeys(["ss3", "frasyr", "spict", "jabba"], REFUSED)),
    ("fleets", [3], INDEX, {format: IDLE for format in FORMATS if format != "ss3"}),
    ("total_fleets", 2, INDEX, {format: IDLE for format in FORMATS if format != "ss3"}),
    ("first_age", 1, INDEX.describe(ages=(2, 3)), {f: IDLE for f in FORMATS if f != "frasyr"}),
    ("allow_unconverged", True, replace(INDEX, converged=False), {}),
]
NOT_BIOMASS = dict.fromkeys(["spict", "jabba"], "not_biomass")
DESCRIPTIONS = [
    ("name", "gillnet", {"ss3": LABEL}),
    ("stock", "cod", dict.fromkeys(ASSESSMENTS, LABEL)),
    ("fleet", "offshore", dict.fromkeys(ASSESSMENTS, LABEL)),
    ("units", "kg per haul", dict.fromkeys(ASSESSMENTS, LABEL)),
    ("ages", (2, 3), NOT_BIOMASS | {"ss3": "ss3.ages", "lowestoft": "lowestoft.no_ages"}),
    ("tracks", "numbers", NOT_BIOMASS | {"ss3": "ss3.units"}),
    ("tracks", "ssb", NOT_BIOMASS | {"ss3": "ss3.units"}),
    ("timing", 0.25, {"jabba": "jabba.timing"}),
    ("first_month", 10, {}),
]


def outcome(index, format, **options):
    """The files or the refusal, and the kinds of the warnings."""
    if format == "frasyr" and "catch" not in options:
        options = {"years": (2001, 2003)} | options
    with collect_warnings() as messages:
        try:
            files = export_indices(index, format, title="t", **options)
        except InputError:
            files = REFUSED
    return files, {finding.kind.removeprefix("exchange.") for finding in findings_of(messages)}


def assert_effect(before, after, expected):
    if expected == CHANGES:
        assert after[0] not in (before[0], REFUSED)
        assert IDLE not in after[1]
    elif expected == REFUSED:
        assert after[0] == REFUSED
    else:
        assert after[0] == before[0]
        assert after[1] - before[1] == {expected} - {LABEL}


def test_every_key_has_a_row():
    assert {"format", *(row[0] for row in SETTINGS)} == set(ExportSettings.model_fields)
    assert {row[0] for row in DESCRIPTIONS} == set(Description.model_fields)


def test_each_format_has_its_own_files():
    assert len({next(iter(outcome(INDEX, f)[0].values())) for f in FORMATS}) == len(FORMATS)


@pytest.mark.parametrize(("key", "value", "index", "others"), SETTINGS, ids=lambda v: str(v)[:12])
def test_a_setting(key, value, index, others, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "catch.csv").write_text("year,catch\n2000,5\n2001,5\n2002,5\n2003,5\n")
    # A spreadsheet keeps its zeros unless told to drop them.
    formats = ASSESSMENTS if value == "keep" else FORMATS
    for format in formats:
        before, after = outcome(index, format), outcome(index, format, **{key: value})
        assert_effect(before, after, others.get(format, CHANGES))


@pytest.mark.parametrize(("key", "value", "others"), DESCRIPTIONS, ids=lambda v: str(v)[:12])
def test_a_description(key, value, others):
    described = INDEX.describe(**{key: value})
    for format in FORMATS:
        assert_effect(
            outcome(INDEX, format), outcome(described, format), others.get(format, CHANGES)
        )
    back = Index.from_frame(pd.read_csv(io.BytesIO(outcome(described, "csv")[0]["indices.csv"])))
    assert back.description == described.description


@pytest.mark.parametrize(
    ("format", "description", "options", "kind"),
    [
        ("frasyr", {"ages": (2, 3)}, {"catch": "caa.csv", "first_age": 1}, "frasyr.catch_ages"),
        ("frasyr", {"ages": (2, 3), "tracks": "ssb"}, {"catch": "caa.csv"}, "frasyr.ssb_ages"),
        ("frasyr", {"ages": (2, 3)}, {}, "frasyr.first_age"),
        ("frasyr", {}, {}, "frasyr.last_age"),
        ("frasyr", {"timing": 0.8}, {"catch": "caa.csv"}, "frasyr.mid_year"),
        ("frasyr", {"timing": 0.5}, {"catch": "caa.csv"}, None),
        ("lowestoft", {"tracks": "biomass"}, {}, "lowestoft.as_ssb"),
        ("lowestoft", {"ages": (2, 2)}, {}, None),
    ],
)
def test_what_the_receiver_reads_otherwise(
    format, description, options, kind, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "caa.csv").write_text(",2001,2002,2003\n2,1,1,1\n3,1,1,1\n")
    said = outcome(INDEX.describe(**{"timing": 0} | description), format, **options)[1]
    assert said == {kind} - {None}
