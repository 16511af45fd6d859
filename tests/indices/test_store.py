import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cpue_common.errors import CpueWarning, InputError
from indices import Store


@pytest.fixture
def store(tmp_path, make, fitted):
    store = Store(tmp_path / "store")
    store.publish(fitted(), "trawl", message="first", labels="accepted")
    store.publish(fitted(9), "trawl")
    store.publish(make([1, 2], 0.1), "沖底")
    return store


def own_files(store):
    files = (path for path in store.folder.rglob("*") if path.is_file())
    return [path for path in files if "/." not in path.relative_to(store.folder.parent).as_posix()]


def test_versions_labels_and_parents(store, fitted):
    assert [str(version) for version in store.versions()] == ["trawl@1", "trawl@2", "沖底@1"]
    assert np.array_equal(store.read("trawl@accepted").covariance, fitted().covariance)
    assert store.version("trawl").record["parent"] == {
        "number": 1,
        "id": store.version("trawl@1").id,
    }
    assert store.version("trawl@1").provenance.software["numpy"] == np.__version__
    store.label("trawl@2", "accepted")
    assert str(store.version("trawl@accepted")) == "trawl@2"
    store.unlabel("trawl", "accepted")
    with pytest.raises(InputError, match="no label 'accepted'"):
        store.read("trawl@accepted")
    with pytest.raises(InputError, match="versions run from 1 to 2"):
        store.read("trawl@3")
    assert store.verify() == []


def test_the_same_content_makes_no_new_version(store, fitted):
    assert str(store.publish(fitted(9), "trawl", message="again", labels="draft")) == "trawl@2"
    assert store.labels(store.version("trawl@2")) == ["draft"]
    with pytest.warns(CpueWarning, match="latest version is trawl@2"):
        assert str(store.publish(fitted(), "trawl")) == "trawl@1"
    assert str(store.publish("trawl@2", "trawl")) == "trawl@2"
    other_errors = replace(fitted(9), covariance=fitted(9).covariance * 2)
    assert str(store.publish(other_errors, "trawl")) == "trawl@3"


def test_a_description_that_is_lost_draws_a_warning(store, fitted):
    store.publish(fitted().describe(timing=0.5), "trawl")
    with pytest.warns(CpueWarning, match="trawl@3 states its timing"):
        store.publish(fitted(10), "trawl")


def test_an_unconverged_index_needs_a_flag_and_stays_marked(store, fitted):
    index = replace(fitted(), converged=False)
    with pytest.raises(InputError, match="--allow-unconverged"):
        store.publish(index, "bad")
    assert not store.publish(index, "bad", allow_unconverged=True).index.converged


@pytest.mark.parametrize(
    "name",
    ["../out", "a/b", "a\\b", "/abs", "C:x", "..", ".work", "a.", "NUL", "a@1", "Trawl", "a\n"],
)
def test_unsafe_names_are_refused(store, fitted, name):
    before = sorted(store.folder.parent.rglob("*"))
    with pytest.raises(InputError, match=r"cannot be named|only by case"):
        store.publish(fitted(), name)
    with pytest.raises(InputError):
        store.read(f"{name}@1")
    assert sorted(store.folder.parent.rglob("*")) == before


@pytest.mark.parametrize("label", ["3", "latest", "Accepted", "a,b", "../x", "-x"])
def test_unsafe_labels_are_refused(store, label):
    with pytest.raises(InputError, match=r"cannot be|only by case"):
        store.label("trawl@2", label)


def test_verify_finds_every_altered_or_missing_file(store):
    files = own_files(store)
    assert len(files) == 3 * 5 + 3
    for path in files:
        content = path.read_bytes()
        place = max(content.rfind(digit) for digit in (b"1", b"2"))
        for damaged in (content[:place] + b"0" + content[place + 1 :], content + b"x", b"", None):
            path.unlink() if damaged is None else path.write_bytes(damaged)
            assert store.verify(), (path, damaged)
        path.write_bytes(content)
    assert store.verify() == []


def test_an_altered_version_is_never_read(store):
    path = store.version("trawl@1").folder / "index.csv"
    path.write_bytes(path.read_bytes().replace(b"2001,", b"2001,9"))
    with pytest.raises(InputError, match="trawl@1: the file was altered"):
        store.read("trawl@accepted")


def test_a_lost_last_version_is_noticed_and_its_number_is_not_reused(store, fitted):
    shutil.rmtree(store.version("trawl@2").folder)
    assert "trawl@2 is missing" in store.verify()[0]
    with pytest.raises(InputError, match="trawl@2 is missing"):
        store.read("trawl@latest")
    assert str(store.publish(fitted(10), "trawl")) == "trawl@3"


def test_hashes_survive_line_end_conversion(store, fitted):
    for path in own_files(store):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert store.verify() == []
    assert str(store.publish(fitted(9), "trawl")) == "trawl@2"
    assert str(store.publish(fitted(10), "trawl")) == "trawl@3"
    assert store.verify() == []


@pytest.mark.parametrize("file", ["store.json", "indices/trawl/0002-*/version.json"])
def test_a_newer_format_is_refused(store, fitted, file):
    (path,) = store.folder.glob(file)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    for action in (store.verify, store.summary, lambda: store.publish(fitted(10), "trawl")):
        with pytest.raises(InputError, match=r"format 2.*Upgrade"):
            action()


@pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")
def test_a_merge_of_two_branches_is_detected_and_mended(store, fitted, make):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        subprocess.run(
            ["git", *identity, *arguments], cwd=store.folder, check=True, capture_output=True
        )

    def commit():
        git("add", "-A")
        git("commit", "-m", "publish")

    git("init", "-b", "main")
    commit()
    git("switch", "-c", "other")
    store.publish(make([1, 2]), "trawl", labels=["accepted", "theirs"])
    commit()
    git("switch", "main")
    store.publish(make([3, 4]), "trawl", labels=["accepted", "ours"])
    commit()
    git("merge", "other", "-m", "merge")

    found = " ".join(store.verify())
    assert "two versions trawl@3" in found
    assert "each moved the label trawl@accepted" in found
    for action in (lambda: store.read("trawl@3"), lambda: store.publish(fitted(10), "trawl")):
        with pytest.raises(InputError, match="renumber"):
            action()
    assert [(old, str(new)) for old, new in store.renumber("trawl")] == [(3, "trawl@4")]
    assert list(store.read("trawl@theirs").table["value"]) == [1, 2]
    assert list(store.read("trawl@ours").table["value"]) == [3, 4]
    store.label("trawl@ours", "accepted")
    assert store.verify() == []


def test_the_store_of_the_first_release_still_opens(tmp_path):
    """Never regenerate this fixture: every later release must read it as it is."""
    store = Store(shutil.copytree(Path(__file__).parent / "store-format-1", tmp_path / "store"))
    assert store.verify() == []
    assert [str(version) for version in store.versions()] == ["gillnet@1", "gillnet@2", "survey@1"]
    survey = store.read("survey@1")
    assert survey.description.timing == 0.75
    assert_allclose(survey.to_frame()["value"], [12.5, np.nan, 9, 4, 5.5, 3])
    assert_allclose(survey.to_frame()["relative_se_log"], [0.2, np.nan, 0.25, 0.3, 0.3, 0.4])
    accepted = store.version("gillnet@accepted")
    assert (accepted.number, accepted.provenance.study["model"]["family"]) == (1, "lognormal")
    assert str(store.publish("gillnet@2", "gillnet")) == "gillnet@2"
    assert str(store.publish(survey.cut(2002), "survey")) == "survey@2"
