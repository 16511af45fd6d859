import json
import warnings

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.prepare.logbook import prepare_logbook, warn_if_modelled
from cpue.prepare.settings import LogbookSettings, TargetingSettings
from cpue.prepare.targeting import choose_components
from cpue.report.preparation import ledger_blocks, scores_by_year, targeting_blocks
from cpue_common.document import Figure, Table
from cpue_common.errors import CpueWarning, InputError
from cpue_common.files import csv_bytes

SPECIES = ["plaice", "skate", "cod", "greenling", "squid"]


def prepare(table, logbook=None, **targeting):
    settings = LogbookSettings.parse(logbook or {})
    return prepare_logbook(settings, TargetingSettings.parse(targeting), table=table)


@pytest.fixture(scope="module")
def days():
    return cpue.simulate_logbook(records=50, targeting=1, target_shift=0.8).logbook


def test_scores_by_hand():
    table = pd.DataFrame({"a": [5, 0, 0, None], "b": [0, 2, 0, 1]})
    logbook = prepare(table, species=["a", "b"])
    np.testing.assert_allclose(np.abs(logbook.frame["PC1"]), [0.5**0.5] * 2)
    assert logbook.ledger["rows_removed"].tolist() == [0, 1, 1]
    kept = prepare(table, species=["a", "b"], empty="keep").frame["PC1"]
    np.testing.assert_allclose(np.abs(kept), [0.5**0.5, 0.5**0.5, 0], atol=1e-12)


@pytest.mark.parametrize("scale", [False, True])
def test_scores_are_those_of_a_singular_value_decomposition(days, scale):
    logbook = prepare(days, species=SPECIES, components=3, scale=scale)
    catches = logbook.frame[SPECIES]
    roots = catches.div(catches.sum(axis=1), axis=0) ** 0.25
    u, s, _ = np.linalg.svd((roots - roots.mean()) / (roots.std() if scale else 1), False)
    np.testing.assert_allclose(logbook.frame[["PC1", "PC2", "PC3"]].abs(), np.abs(u * s)[:, :3])
    np.testing.assert_allclose(logbook.targeting.variance["share"], s**2 / (s**2).sum())


@pytest.mark.parametrize("name", ["dpc_gam_hauls", "dpc_gam_longline"])
def test_against_prcomp(shared, name):
    case = json.loads((shared / "cpue/expected.json").read_text("utf-8"))["cases"][name]
    options = {"species": case["species"], "scale": case["pca_scaled"], "components": 3}
    logbook = prepare(shared / "cpue" / case["data"], {"filters": case["rows"]}, **options)
    for key, ours in {
        "pca_variance_share": logbook.targeting.variance["share"],
        "pca_loadings": logbook.targeting.loadings[["PC1", "PC2", "PC3"]].T,
        "pc1_first_rows": logbook.frame["PC1"][:5],
    }.items():
        theirs = case["values"][key]
        value = theirs["value"]
        value = pd.DataFrame(value).T if isinstance(value, dict) else value
        np.testing.assert_allclose(ours, value, atol=theirs["abs"], rtol=0)


@pytest.mark.parametrize(
    ("variances", "count"),
    [([5, 1, 0.9, 0.8], 1), ([5, 4.9, 1, 0.9, 0.8], 2), ([9, 6, 4, 1, 1, 1, 1], 3), ([2, 1], 1)],
)
def test_the_number_of_components(variances, count):
    assert choose_components(np.array(variances)) == count


def test_clusters_find_the_tactics_in_any_row_order(days):
    frame = prepare(days, species=SPECIES, clusters=2).frame
    agreement = ((frame["cluster"] == 1) == (frame["targeted"] == "yes")).mean()
    assert max(agreement, 1 - agreement) > 0.9
    reversed_ = prepare(days[::-1], species=SPECIES, clusters=2).frame
    assert reversed_["cluster"].sort_index().equals(frame["cluster"])


def test_kept_loadings_give_old_rows_their_old_scores(days, tmp_path):
    old = prepare(days[days["year"] < 2010], species=SPECIES, components=2, clusters=3, scale=True)
    (table,) = [b for b in targeting_blocks(old) if getattr(b, "name", "") == "targeting_loadings"]
    path = tmp_path / "loadings.csv"
    path.write_bytes(csv_bytes(table.frame))
    columns = ["PC1", "PC2", "cluster"]
    new = prepare(days, loadings=path, species=SPECIES[::-1], clusters=3).frame
    pd.testing.assert_frame_equal(new.loc[old.frame.index, columns], old.frame[columns])
    with pytest.raises(InputError, match="other species"):
        prepare(days, loadings=path, species=SPECIES[:3])


def test_the_modelled_species_in_the_composition_is_warned_of(days):
    derive = {"kg": "catch * 1000", "rate": "kg / effort"}
    inside = prepare(days, {"derive": derive}, species=[*SPECIES, "catch"])
    for response in ("catch", "rate", "cpue"):  # the last was worked out before it reached us
        with pytest.warns(CpueWarning, match=r"modelled species \(catch\)"):
            warn_if_modelled(inside, [response])
    rates = {f"{name}_rate": f"{name} / effort" for name in SPECIES}
    outside = prepare(days, {"derive": derive | rates}, species=list(rates))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_if_modelled(outside, ["rate"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"a": [1, -1], "b": [1, 2]}, {}, "row 1, column 'a'"),
        ({"a": [1, 2], "b": [0, 0]}, {}, "the same in every record"),
        ({"a": [1, 2], "b": [3, 1]}, {"components": 2}, "only 1 axes"),
        ({"a": [1, 2], "b": [3, 1]}, {"clusters": 3}, "fewer than 3"),
        ({"a": [1, 2], "b": [3, 1], "PC1": [0, 0]}, {}, "would replace"),
    ],
)
def test_compositions_that_cannot_be_used(table, options, message):
    with pytest.raises(InputError, match=message):
        prepare(pd.DataFrame(table), species=["a", "b"], **options)


def test_the_report_shows_the_drift_and_the_units(days):
    settings = {"catch": "catch", "effort": "effort", "effort_unit": "hour"}
    logbook = prepare(days, settings, species=SPECIES, components=1, clusters=2)
    by_year = scores_by_year(logbook)
    assert abs(np.corrcoef(by_year["year"], by_year["mean"])[0, 1]) > 0.9
    blocks = targeting_blocks(logbook)
    assert len(next(b for b in blocks if isinstance(b, Figure)).draw().panels) == 2
    shares = [b for b in blocks if isinstance(b, Table)][-1].frame
    np.testing.assert_allclose(shares["cluster1"] + shares["cluster2"], 1)
    assert ledger_blocks(logbook)[0].labels["effort_left"] == "Effort left (hour)"
