"""What makes a version new; ids, doubled numbers, labels that move, and withdrawals."""

import shutil
import warnings
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpue_common.errors import InputError, collect_warnings, findings_of
from cpue_common.files import inert_text
from indices import Store, export_indices, import_indices
from indices.comparison.difference import changes
from indices.formats.settings import Format
from indices.loading import Loaded
from indices.provenance import Provenance
from indices.store import history

STUDY = {"seed": 1, "model": {"formula": "y ~ year"}, "join": [{"on": "area"}]}
MADE = Provenance(STUDY, {"log.csv": "ab"}, software={"cpue-toolkit": "0.1.0"})

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def told(action):
    """The kind of each warning, with its facts."""
    with collect_warnings() as said:
        action()
    return {finding.kind: finding.facts for finding in findings_of(said)}


def with_column(index, **columns):
    return replace(index, table=index.table.assign(**columns))


def scaled(index, factor):
    return with_column(index, value=index.table["value"] * factor)


def correlated(index):
    return replace(index, covariance=np.diag(np.diag(index.covariance)))


def reordered(index):
    rows = index.table.iloc[::-1].reset_index(drop=True)
    return replace(index, table=rows, covariance=index.covariance[::-1, ::-1])


def same(index):
    return index


LATER_KEYS = {
    "study": STUDY | {"report": {"a": 1}, "join": [{"on": ["area"], "how": "left"}]},
    "defaults": ["report", "join.1.how"],
}
#: How the index and its record differ from the stored ones, and whether that is a new version.
CHANGES = {
    "11th digit": (lambda index: scaled(index, 1 + 3e-11), {}, False),
    "6th digit": (lambda index: scaled(index, 1 + 9e-5), {}, False),
    "6th digit of errors": (lambda i: replace(i, covariance=i.covariance * 1.00009), {}, False),
    "reworded notes": (lambda index: with_column(index, note="Few records."), {}, False),
    "reworded steps": (lambda index: replace(index, steps=("Fitted.",)), {}, False),
    "order of rows": (reordered, {}, False),
    "new keys with defaults": (same, LATER_KEYS, False),
    "new keys that are set": (same, LATER_KEYS | {"defaults": ["report"]}, True),
    "a key dropped": (same, {"study": STUDY | {"model": {}}}, True),
    "a key changed to its default": (
        same,
        {"study": STUDY | {"seed": 2}, "defaults": ["seed"]},
        True,
    ),
    "an input": (same, {"inputs": {"log.csv": "cd"}}, True),
    "no study": (same, {"study": {}}, True),
    "4th digit": (lambda index: scaled(index, 1.001), {}, True),
    "errors": (lambda index: replace(index, covariance=index.covariance * 1.02), {}, True),
    "correlations": (correlated, {}, True),
    "records": (lambda index: with_column(index, n=51), {}, True),
    "a value lost": (lambda index: scaled(index, [1, np.nan, *[1] * 6]), {}, True),
    "derived description": (
        lambda index: index.describe(units="kg/h", timing=0.5),
        {"derived": {"units": "kg/h", "timing": 0.5}},
        False,
    ),
    "stated units": (lambda index: index.describe(units="t"), {"derived": {"units": "kg"}}, True),
    "description": (lambda index: index.describe(timing=0.5), {}, True),
}


@pytest.mark.parametrize("change", CHANGES)
def test_what_makes_a_new_version_of_a_study(tmp_path, fitted, change):
    alter, record, is_new = CHANGES[change]
    later = replace(MADE, software={"cpue-toolkit": "0.3.0"}, **record)
    pair = [Loaded(fitted(), provenance=MADE), Loaded(alter(fitted()), provenance=later)]
    for name, order in {"upgraded": pair, "downgraded": pair[::-1]}.items():
        if name == "upgraded" or record:
            assert [Store(tmp_path).publish(one, name).number for one in order] == [1, 1 + is_new]
    kinds = set(changes(pair[0].index, MADE, pair[1].index, later)["kind"])
    assert ("setting" in kinds) == (is_new and "study" in record)
    assert "step" not in kinds


def test_without_a_study_only_other_software_excuses_a_difference(tmp_path, fitted, make):
    store, moved = Store(tmp_path), 1 + 1e-6
    for name, index, numbers in [
        ("ours", fitted(), [1, 1, 1, 2]),
        ("file", make([1, 2]), [1, 1, 2, 2]),
    ]:
        tries = [
            index,
            scaled(index, 1 + 1e-12),
            Loaded(scaled(index, moved), provenance=Provenance(software={"scipy": "9"})),
            scaled(index, moved),
        ]
        assert [store.publish(one, name).number for one in tries] == numbers
    assert store.publish(with_column(make([1, 2]), note="revised"), "file").number == 3


def test_a_version_that_a_release_moved_says_so(tmp_path, fitted):
    Store(tmp_path).publish(Loaded(fitted(), provenance=MADE), "trawl")
    mended = Loaded(scaled(fitted(), 1.1), provenance=replace(MADE, software={}))
    found = told(lambda: Store(tmp_path).publish(mended, "trawl"))
    assert found == {"store.moved_by_release": {"version": "trawl@1", "release": "0.1.0"}}


@pytest.fixture
def store(tmp_path, make):
    store = Store(tmp_path / "store")
    store.publish(make([1, 2]), "cod", labels="accepted")
    store.publish(make([3, 4]), "cod")
    return store


def test_a_version_is_named_by_its_id_unless_a_number_or_label_reads_the_same(store):
    first, second = store.versions()
    assert first.pinned == f"cod@{first.id[:12]}"
    for start in (first.id, first.id[:8], first.id[:20].upper()):
        assert store.version(f"cod@{start}") == first
    with pytest.raises(InputError, match=r"8 or more|run from 1"):
        store.version(f"cod@{first.id[:7]}")
    with pytest.raises(InputError, match=f"no versions whose id.*{second.pinned}"):
        store.version("cod@0123456789")
    assert store.version("cod@00000002") == second
    store.label("cod@2", first.id[:40])
    assert store.version(f"cod@{first.id[:40]}") == second


@pytest.mark.parametrize("format", get_args(Format))
def test_every_export_names_its_version_by_id(store, make, format, tmp_path):
    def text_of(*chosen):
        files = export_indices(chosen, format, tmp_path / "out", years=(2001, 2002), se_log=0.1)
        read = import_indices(main := next(iter(files)), format)
        assert [list(index.table["value"]) for index in read] == [
            list(index.table["value"]) for index in chosen
        ]
        if format == "xlsx":
            return pd.read_excel(main, engine="calamine").to_csv()
        return "".join(path.read_text("utf-8-sig") for path in (tmp_path / "out").iterdir())

    first, other = store.version("cod@1"), store.publish(make([5, 6]), "沖底")
    text = text_of(first.index.describe(timing=0.5), other.index, make([7, 8], name="plain"))
    assert (first.pinned in text, other.id[:12] in text, "adjusted" in text) == (True, True, False)
    assert f"adjusted from {first.pinned}" in text_of(first.index.rescale(factor=2))
    assert "@" not in text_of(make([7, 8]))


def merge(other, store):
    """What git makes of two clones: both sets of folders, and the rows of both histories."""
    shutil.copytree(other.folder / "indices", store.folder / "indices", dirs_exist_ok=True)
    paths = [own.folder / "history/cod.csv" for own in (store, other)]
    rows = dict.fromkeys(line for path in paths for line in path.read_bytes().splitlines(True))
    paths[0].write_bytes(b"".join(rows))


def test_an_id_outlasts_a_merge_and_a_doubled_number_warns(store, make, tmp_path, monkeypatch):
    clone = Store(shutil.copytree(store.folder, tmp_path / "clone"))
    ours = store.publish(make([5, 6]), "cod").pinned
    monkeypatch.setattr("indices.store.store.now", lambda: "2999-01-01T00:00:00Z")
    theirs = clone.publish(make([7, 8]), "cod").pinned

    def first_values():
        return [store.read(pinned).table["value"][0] for pinned in (ours, theirs)]

    merge(clone, store)
    with pytest.raises(InputError, match=f"two versions cod@3.*{theirs}"):
        store.read("cod@3")
    assert first_values() == [5, 7]
    store.renumber("cod")
    assert told(first_values) == told(lambda: store.read("cod@4")) == {}
    assert first_values() == [5, 7]
    assert told(lambda: store.read("cod@3")) == {
        "store.doubled_number": {
            "version": "cod@3",
            "pinned": ours,
            "other": theirs,
            "other_now": "cod@4",
        }
    }
    # The clone has not seen the new number yet.
    clone.label("cod@3", "theirs")
    clone.withdraw("cod@3", "bad")
    shutil.rmtree(clone.version("cod@3").folder)
    merge(clone, store)
    moved = store.version("cod@theirs")
    assert (moved.number, store.labels(moved), store.withdrawal(moved)) == (4, ["theirs"], "bad")
    assert store.verify() == []


def test_a_label_that_moves_says_from_where(store, make):
    facts = {"name": "cod", "label": "accepted", "before": "cod@1", "version": "cod@3"}
    published = told(lambda: store.publish(make([5, 6]), "cod", labels=["accepted", "new"]))
    assert published == {"store.label_moved": facts}
    assert told(lambda: store.label("cod@2", "accepted"))["store.label_moved"]["before"] == "cod@3"
    assert told(lambda: store.label("cod@2", "accepted")) == {}


def test_a_protected_label_moves_only_by_force(store, make):
    store.label("cod@1", "accepted", protect=True)
    for values in ([5, 6], [3, 4]):
        found = told(lambda v=values: store.publish(make(v), "cod", labels=["accepted", "draft"]))
        assert found["store.label_protected"]["before"] == "cod@1"
    assert told(lambda: store.publish(make([1, 2]), "cod", labels="accepted")).keys() == {
        "store.not_latest"
    }
    for action in (
        lambda: store.label("cod@2", "accepted"),
        lambda: store.unlabel("cod", "accepted"),
    ):
        with pytest.raises(InputError, match="is protected"):
            action()
    assert [store.version(f"cod@{label}").number for label in ("accepted", "draft")] == [1, 2]
    store.label("cod@2", "accepted", force=True)
    assert store.protected_labels("cod") == ["accepted"]
    store.label("cod@2", "accepted", protect=False)
    assert store.labels(store.publish(make([7, 8]), "cod", labels="accepted")) == ["accepted"]
    assert store.verify() == []


def test_a_withdrawn_version_is_read_with_a_warning_however_it_is_named(store, make):
    first = store.version("cod@1")
    spliced = Provenance({"adjustments": [{"splice": "cod@1"}]})
    store.publish(Loaded(make([1, 2, 3]), provenance=spliced), "long")
    store.publish(make([2, 2, 2]).splice(store.read("long").cut(2002)), "longer")
    store.withdraw("cod@1", 'hooks in thousands, "again"')
    uses = [lambda own=own: store.read(own) for own in ("cod@1", "cod@accepted", first.pinned)]
    uses += [lambda: store.publish(make([1, 2]), "cod"), lambda: store.label("cod@1", "other")]
    for use in uses:
        assert told(use)["store.withdrawn"]["reason"] == 'hooks in thousands, "again"'
    for name in ("long", "longer"):
        assert told(partial(store.read, name))["store.withdrawn.source"]["withdrawn"] == "cod@1"
    assert list(store.read("cod@1").table["value"]) == [1, 2]
    assert list(store.summary()["withdrawn"].astype(bool)) == [True, False, False, False]
    assert store.verify() == []
    store.reinstate("cod@1")
    with warnings.catch_warnings(action="error"):
        store.read("cod@1"), store.read("long")
    for refused in (lambda: store.reinstate("cod@1"), lambda: store.withdraw("cod@1", " ")):
        with pytest.raises(InputError, match=r"not withdrawn|needs a reason"):
            refused()


@settings(max_examples=40)
@given(st.text(st.sampled_from(' ,"%=-\n\r\0\u2028\ufeff2Ca誤') | st.characters(codec="utf-8")))
def test_any_reason_fits_the_history_of_format_1(tmp_path, reason):
    cell = history.reason_cell(reason)
    event = history.Event("now", "withdraw", 1, "ab", cell)
    (tmp_path / "cod.csv").write_bytes(history.history_bytes([event]))
    found = history.withdrawals(history.read_history(tmp_path / "cod.csv"))
    assert found == {"ab": ("now", " ".join(reason.split()))}
    assert inert_text(cell) == cell
