"""What the receiving tool computes from an export is what the index meant. Stocks are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from indices import Index, export_indices

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

YEARS = np.arange(1991, 2016)
M, GROWTH, CAPACITY = 0.4, 0.5, 1000


def rounded(numbers):
    return np.vectorize(lambda number: float(f"{number:.6g}"))(numbers)


def observed(random, values, **description):
    """An index that starts late and has a gap. Its SEs are exact in binary."""
    frame = pd.DataFrame({"year": YEARS, "value": rounded(values)})
    frame["se_log"] = random.integers(2, 6, len(frame)) / 64
    frame = frame.drop(index=[*range(random.integers(1, 5)), random.integers(8, 20)])
    return Index.from_frame(frame, **description)


def texts(indices, format, **options):
    files = export_indices(indices, format, **options)
    return {name: content.decode() for name, content in files.items()}


def test_frasyr_recovers_the_true_f(r, seed, tmp_path):
    random, cases, truths = np.random.default_rng(seed), [], []
    kinds = [(tracks, timing) for tracks in ("numbers", "biomass", "ssb") for timing in (0, 0.5)]
    for chosen in [*([kind] for kind in kinds), kinds[::3], kinds[1::3]]:
        ages = random.integers(0, 3) + np.arange(5)
        f = np.outer([0.3, 0.6, 0.9, 1, 1], random.uniform(0.2, 0.6, len(YEARS)))
        f[:, -1] = f[:, -3:-1].mean(axis=1)  # as `vpa` assumes for all but the oldest age
        numbers = random.lognormal(7, 0.4, f.shape)
        for year in range(1, len(YEARS)):
            survivors = (numbers * np.exp(-M - f))[:, year - 1]
            numbers[1:, year] = [*survivors[:-2], survivors[-2:].sum()]
        weight, mature = np.array([[50, 120, 200, 270, 330], [0, 0.2, 0.7, 1, 1]])[:, :, None]
        tables = {"caa": numbers * -np.expm1(-f) * np.exp(-M / 2), "waa": weight, "maa": mature}
        files = {
            f"{name}.csv": pd.DataFrame(rounded(np.broadcast_to(table, f.shape)), ages, YEARS)
            for name, table in tables.items()
        }
        files = {name: table.to_csv(lineterminator="\n") for name, table in files.items()}
        (tmp_path / "caa.csv").write_text(files["caa.csv"])
        indices = []
        for tracks, timing in chosen:
            rows = np.arange(5) if tracks == "ssb" else np.arange(random.integers(1, 3), 4)
            each = {"numbers": 1, "biomass": weight, "ssb": weight * mature}[tracks]
            values = (numbers * np.exp(-timing * (M + f)) * each)[rows].sum(axis=0) / 500
            span = None if tracks == "ssb" else ages[rows[[0, -1]]].tolist()
            indices.append(observed(random, values, tracks=tracks, timing=timing, ages=span))
        files |= texts(indices, "frasyr", catch=tmp_path / "caa.csv")
        cases.append({"files": files, "M": M})
        truths.append((f[:, -1], numbers.sum(axis=0)))
    answers = r.ask("exports", cases, name="frasyr", needs=["frasyr"], digits=6, tool="frasyr")
    for answer, (f, numbers) in zip(answers, truths, strict=True):
        assert_allclose(answer["f"], f, rtol=1e-3)
        assert_allclose(answer["numbers"], numbers, rtol=1e-3)


def fished(random, steps, path):
    """Logistic biomass, by year and step. The catch goes to `path`."""
    rates = np.interp(
        range(len(YEARS)), [0, 11, 15, 24], [0.02, random.uniform(0.4, 0.5), 0.1, 0.15]
    )
    biomass, now = np.empty((len(YEARS), steps)), CAPACITY
    for year, step in np.ndindex(biomass.shape):
        biomass[year, step] = now
        now += now * (GROWTH * (1 - now / CAPACITY) - rates[year]) / steps
    catch = rounded(rates * biomass.mean(axis=1))
    pd.DataFrame({"year": YEARS, "catch": catch}).to_csv(path, index=False)
    return biomass


def test_spict_recovers_the_true_scale(r, seed, tmp_path):
    random = np.random.default_rng(seed)
    biomass, noise = fished(random, 4, tmp_path / "catch.csv"), random.lognormal(0, 0.01, (2, 25))
    indices = [
        observed(random, 0.002 * biomass[:, 3] * noise[0], name="autumn", timing=0.75),
        observed(random, 3 * biomass[:, 2] * noise[1], name="cpue"),
    ]
    case = {"files": texts(indices, "spict", catch=tmp_path / "catch.csv")}
    (answer,) = r.ask("exports", [case], name="spict", needs=["spict"], digits=6, tool="spict")
    frames = [index.to_frame().dropna(subset="value") for index in indices]
    assert answer["times"] == [list(frames[0]["year"] + 0.75), list(frames[1]["year"] + 0.5)]
    factors = [frame["se_log"] / frame["se_log"].mean() for frame in frames]
    assert_allclose(answer["factors"], np.concatenate(factors), rtol=1e-5)
    assert answer["converged"]
    assert_allclose([answer["k"], *answer["q"]], [CAPACITY, 0.002, 3], rtol=0.1)


def test_jabba_recovers_the_true_biomass(r, seed, tmp_path):
    random = np.random.default_rng(seed)
    biomass = fished(random, 1, tmp_path / "catch.csv")[:, 0]
    indices = [
        observed(random, q * biomass, name=name) for q, name in ((0.002, "沖底"), (3, "1 a"))
    ]
    case = {"files": texts(indices, "jabba", catch=tmp_path / "catch.csv"), "r": GROWTH}
    (answer,) = r.ask("exports", [case], name="jabba", needs=["JABBA"], digits=6, tool="jabba")
    assert answer["years"] == list(YEARS)
    for index, values, errors in zip(indices, answer["values"], answer["se"], strict=True):
        frame = index.to_frame().set_index("year").reindex(YEARS)
        known = frame["value"].notna()
        assert_allclose(np.array(values, float), frame["value"], rtol=1e-5)
        assert_allclose(np.array(errors)[known], frame["se_log"][known], rtol=1e-3)
    assert_allclose(answer["biomass"], biomass, rtol=0.1)


def test_flcore_finds_each_value_and_the_timing_and_its_flquant_comes_back(r, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": [2, 3, 4]}).merge(pd.DataFrame({"year": YEARS[:4]}), how="cross")
    frame["value"] = rounded(random.lognormal(0, 6, 12))
    written = [
        Index.from_frame(frame.drop(index=5), name="O'Brien #1", timing=0.25),
        replace(Index.from_frame(frame[:4], name="沖底", timing=0.875), converged=False),
    ]
    case = {"files": texts(written, "lowestoft", allow_unconverged=True), "M": M}
    (answer,) = r.ask("exports", [case], name="flcore", needs=["FLCore"], tool="flcore")
    assert [fleet["name"] for fleet in answer] == ["O_Brien_1", "index"]
    for index, fleet in zip(written, answer, strict=True):
        assert fleet["surviving"] == pytest.approx(np.exp(-M * index.description.timing))
        back = Index.from_frame(pd.DataFrame(fleet["flquant"]))
        pd.testing.assert_frame_equal(back.table, index.table, rtol=1e-9)


def test_r4ss_reads_the_block_within_a_whole_data_file(r, seed):
    random = np.random.default_rng(seed)
    survey = observed(random, random.lognormal(0, 6, 25), tracks="ssb")
    fishery = observed(random, random.lognormal(0, 6, 25), tracks="numbers", timing=0.25)
    options = {"fleets": [3, 1], "total_fleets": 3, "allow_unconverged": True}
    case = {"files": texts([survey, replace(fishery, converged=False)], "ss3", **options)}
    (answer,) = r.ask("exports", [case], name="r4ss", needs=["r4ss"], tool="r4ss")
    assert (answer["units"], answer["whole"]) == ([0, 1, 30], True)
    expected = [
        index.to_frame().dropna(subset="value").assign(month=month, fleet=fleet)
        for index, month, fleet in ((survey, 7, 3), (fishery, 1004, 1))
    ]
    columns = ["year", "month", "fleet", "value", "se_log"]
    assert_allclose(pd.DataFrame(answer["rows"]), pd.concat(expected)[columns], rtol=1e-9)
