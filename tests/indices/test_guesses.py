"""What a reader takes a column, a file or a fleet for is right, or is said."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import assess
import indices
from cpue_common.errors import InputError, collect_warnings, findings_of
from indices import Store, export_indices, import_indices

YEARS = np.arange(2001, 2013)
RANDOM = np.random.default_rng(3)
VALUE, OTHER = RANDOM.lognormal(1, 0.4, (2, 12))
SE = RANDOM.uniform(0.08, 0.12, 12)
CV = np.sqrt(np.expm1(SE**2))


def heard(call, *arguments, **options):
    """The result, and the kinds of its warnings without their topic."""
    with collect_warnings() as messages:
        result = call(*arguments, **options)
    assert len(findings_of(messages)) == len(messages)
    return result, [finding.kind.partition(".")[2] for finding in findings_of(messages)]


def table(**columns):
    return pd.DataFrame({"Year": YEARS} | columns)


def errors(index):
    return index.to_frame()["se_log"]


@pytest.fixture
def file(tmp_path):
    def write(content, name="survey.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("lower", "upper", "level"),
    [
        ("lci", "uci", 95),
        ("asymp.LCL", "asymp.UCL", 95),
        ("conf.low", "conf.high", 95),
        ("LL", "UL", 95),
        ("cpue_lo", "cpue_hi", 95),
        ("Lower 90% CI", "Upper 90% CI", 90),
        ("L80", "U80", 80),
        ("X2.5.", "X97.5.", 95),
        ("5%", "95%", 90),
        ("q025", "q975", 95),
        ("95%信頼区間下限", "95%信頼区間上限", 95),
    ],
)
def test_limits_are_no_indices(lower, upper, level):
    spread = np.exp(norm.ppf(0.5 + level / 200) * SE)
    frame = table(**{lower: VALUE / spread, "cpue": VALUE, upper: VALUE * spread})
    index, kinds = heard(indices.read, frame)
    assert_allclose(index.to_frame()[["value", "se_log"]], np.c_[VALUE, SE])
    assert kinds == ["limits"]


@pytest.mark.parametrize(
    ("heading", "numbers"),
    [
        *[(name, 100 * CV) for name in ("CV (%)", "cv_pct", "%CV", "PSE", "変動係数（％）")],
        *[(name, CV) for name in ("C.V.", "cv.trawl", "trawlCV", "Coefficient of variation")],
        *[(name, SE) for name in ("SE(log)", "log.sd", "trawl SE of log", "対数の標準誤差")],
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_errors_are_found_under_their_usual_headings(file, heading, numbers, across):
    frame = table(trawl=VALUE, **{heading: numbers})
    index, kinds = heard(
        indices.read, file(frame.set_index("Year").T.to_csv()) if across else frame
    )
    assert_allclose(index.to_frame()[["value", "se_log"]], np.c_[VALUE, SE])
    assert kinds == []


def test_a_percentage_is_divided_once(file):
    index, kinds = heard(indices.read, file("year,value,CV (%)\n2010,1.2,20%\n2011,1.3,25%\n"))
    assert_allclose(errors(index), np.sqrt(np.log1p([0.2**2, 0.25**2])))
    assert kinds == ["fractions"]


def test_each_error_goes_to_its_own_index(file):
    frame = table(cpue1=VALUE, cpue2=OTHER, cv2=CV, cv1=2 * CV, catch_cv=0.5)
    (first, second), kinds = heard(import_indices, file(frame))
    assert_allclose(errors(second), SE)
    assert_allclose(errors(first), np.sqrt(np.log1p(4 * CV**2)))
    assert kinds == []


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ({"value": VALUE, "uncertainty": SE}, "unused"),
        ({"value": VALUE, "catch_cv": CV}, "unused"),
        ({"cpue": VALUE, "lci": VALUE / 2}, "unused"),
        ({"a": VALUE, "b": OTHER, "CV (%)": 100 * CV}, "unused"),
        ({"cpue": VALUE, "cpue.se": SE}, "unknown_scale"),
        ({"cpue": VALUE, "Std. Error": SE}, "unknown_scale"),
        ({"cpue": VALUE, "variance": SE**2}, "unknown_scale"),
    ],
)
def test_errors_are_never_dropped_unsaid(file, columns, kind):
    found, kinds = heard(import_indices, file(table(**columns)))
    assert kinds == [kind]
    assert [errors(index).count() for index in found] == [0] * (1 + ("b" in columns))


def test_errors_that_name_no_index_go_to_the_one_within_the_limits(file):
    frame = table(observed=OTHER, standard=VALUE, CV=CV)
    with pytest.raises(InputError, match="cannot tell which of observed, standard"):
        import_indices(file(frame))
    found, kinds = heard(import_indices, file(frame.assign(LCI=VALUE / 1.2, UCI=VALUE * 1.2)))
    assert_allclose(errors(found[1]), SE)
    assert kinds == ["beside_sole"]


def test_names_and_choices_are_those_of_release_03fabd9(file):
    assert indices.read(file(table(cpue=VALUE, cv=CV, n_hauls=9))).description.name == "survey"
    path = file(table(cpue=VALUE, lci=VALUE / 2, uci=VALUE * 2, sst=OTHER))
    assert heard(indices.read, path)[0].description.name == "cpue"
    for name, values in (("cpue", VALUE), ("sst", OTHER)):
        index, _ = heard(indices.read, path, series=name)
        assert_allclose(index.table["value"], values)
    with pytest.raises(InputError, match="no index 'Year'"):
        heard(indices.read, path, series="Year")


def test_counts_effort_and_bookkeeping_are_no_indices():
    counts = dict.fromkeys(
        ["n_vessels", "Effort (hours)", "Catch (t)", "努力量(網)", "iter", "SST"], OTHER
    )
    frame = table(serial=np.arange(1, 13), trawl=VALUE, gear=4, **counts)
    index, kinds = heard(indices.read, frame)
    assert (index.description.name, kinds) == ("trawl", [])


@pytest.mark.parametrize(
    "names", [("LL", "UL"), ("Q1", "Q4"), ("catch/hour", "kg_haul"), ("low", "BRA_LL", "BRA")]
)
def test_indices_that_are_headed_like_something_else_stay(file, names):
    values = np.random.default_rng(1).lognormal(size=(len(names), 12))
    found, kinds = heard(import_indices, file(table(**dict(zip(names, values, strict=True)))))
    assert ([index.description.name for index in found], kinds) == (list(names), [])


@pytest.mark.parametrize(
    ("frame", "name", "kind"),
    [
        (table(cpue=VALUE, unten=VALUE / np.exp(2 * SE)), "unten", "twin"),
        (table(cpue=VALUE, scaled=VALUE / VALUE.mean()), "scaled", "twin"),
        (table(std_cpue=VALUE, nominal_cpue=OTHER), "nominal_cpue", "odd_name"),
        (table(cpue=VALUE, lci=OTHER).melt("Year", var_name="name"), "lci", "odd_name"),
    ],
)
def test_a_doubtful_index_says_so_until_it_is_chosen(file, frame, name, kind):
    found, kinds = heard(import_indices, file(frame))
    assert kinds == [kind]
    assert heard(assess.use_index, found[1])[1] == [kind]
    assert heard(indices.read, file(frame), series=name)[1] == []


@settings(max_examples=6)
@given(st.permutations(["Year", "a", "a.lci", "a.uci", "b", "cv (b)", "hauls"]))
def test_the_order_of_the_columns_does_not_matter(order):
    spread = np.exp(norm.ppf(0.975) * SE)
    named = {"a.lci": VALUE / spread, "a.uci": VALUE * spread, "cv (b)": CV, "hauls": YEARS % 7}
    frame = table(a=VALUE, b=OTHER, **named)[order]
    for name, values in (("a", VALUE), ("b", OTHER)):
        index, _ = heard(indices.read, frame, series=name)
        assert_allclose(index.to_frame()[["value", "se_log"]], np.c_[values, SE])


def test_an_flquant_is_one_index(file):
    rows = pd.DataFrame({"age": [1, 2, 1, 2], "year": [2001, 2001, 2002, 2002]})
    rows = rows.assign(unit="unique", season="all", area="unique", iter=1, data=[5, 6, 7, 8])
    index, kinds = heard(indices.read, file(rows))
    assert (index.description.name, index.by, kinds) == ("survey", ("age",), [])
    assert list(index.table["value"]) == [5, 7, 6, 8]
    assert len(indices.read(rows, series="data").table) == 4
    assert indices.read(rows.assign(age="all", season=rows["age"])).by == ("season",)
    slots = pd.concat([rows.assign(slot="catch.n", data=1), rows.assign(slot="index")])
    assert list(indices.read(slots).table["value"]) == [5, 7, 6, 8]
    with pytest.raises(InputError, match="2 iterations"):
        indices.read(pd.concat([rows, rows.assign(iter=2)]))


def test_jabbas_errors_are_read_from_beside_its_indices(file):
    path = file(table(a=VALUE, b=OTHER), "CPUE_swo.csv")
    beside = file(table(a=SE, b=2 * SE), "se_SWO.csv")
    found, kinds = heard(import_indices, path)
    assert_allclose([errors(index) for index in found], [SE, 2 * SE])
    assert kinds == ["jabba.errors_read"]
    file(table(a=SE), beside.name)
    assert heard(import_indices, path)[1] == ["jabba.errors_unread"]


def test_a_lowestoft_fleet_without_ages_may_be_ssb(file, tmp_path):
    path = file("t\n101\negg\n2001 2002\n1 1 0 0\n-1 -1\n1 7\n1 8\n", "survey.dat")
    Store(tmp_path / "store").publish(path)
    index, kinds = heard(indices.read, "egg@1", tmp_path / "store")
    assert (index.description.tracks, kinds) == ("biomass", ["lowestoft.tracks"])
    assert heard(assess.use_index, index)[1] == kinds
    assert heard(assess.use_index, index, tracks="biomass")[1] == []
    files, kinds = heard(
        export_indices, index.describe(tracks="ssb"), "lowestoft", tmp_path / "out"
    )
    back, more = heard(indices.read, next(iter(files)))
    assert (back.description.tracks, kinds, more) == ("ssb", [], [])


def ss3_file(seasons, kind, timing, month, units=1):
    """A whole data file with one fleet."""
    head = f"#V3.30\n2000\n2003\n{len(seasons)}\n{' '.join(map(str, seasons))}\n2\n1\n1\n9\n1\n1\n"
    fleet = f"{kind} {timing} 1 1 0 F\n-9999 0 0 0 0\n1 {units} 0 0\n"
    return head + fleet + f"2001 {month} 1 3 .2\n-9999 1 1 1 1\n"


@pytest.mark.parametrize(
    ("seasons", "kind", "timing", "month", "expected"),
    [
        ([12], 1, -1, 1, 0.5),
        ([12], 1, -1, 1001, 0),
        ([12], 1, 1, 4, 0.25),
        ([12], 3, 1, 1, 0),
        ([12], 3, 1, 1010, 0.75),
        ([12], 4, 1, 1, 0.5),
        ([3, 9], 1, -1, 3.9, 0.125),
        ([3, 9], 1, -1, 4, 0.625),
        ([3], 3, 1, 1, 0.5),
    ],
)
def test_ss3s_timing_as_its_source_has_it(file, seasons, kind, timing, month, expected):
    index, kinds = heard(indices.read, file(ss3_file(seasons, kind, timing, month), "data.ss"))
    assert (index.description.timing, kinds) == (expected, [])
    # As a fishery and as a survey, the model then finds the index's own timing.
    month = export_indices(index, "ss3")["indices.ss"].split()[1].decode()
    for fleet in ((1, -1), (3, 1)):
        again = indices.read(file(ss3_file([12], *fleet, month), "data.ss"))
        assert again.description.timing == expected


@pytest.mark.parametrize(
    ("rows", "kinds"),
    [
        ("2001 1 1 3 .2\n", ["ss3.perhaps_fishery"]),
        ("2001 1001 1 3 .2\n2002 1007 1 3 .2\n", ["ss3.months_vary"]),
        ("2001 7 1 3 .2\n2002 7 1 3 .2\n", []),
    ],
)
def test_ss3s_rows_alone_are_recognised_and_say_what_they_leave_open(file, rows, kinds):
    index, found = heard(indices.read, file(rows, "rows.txt"))
    assert (set(index.table["value"]), found) == ({3}, kinds)


@pytest.mark.parametrize("units", [0, 1, 2, 30, 31, 32, 33, 34])
def test_ss3s_units_survive_the_store_and_a_spreadsheet(file, tmp_path, units):
    def there_and_back():
        version = Store(tmp_path / "s").publish(file(ss3_file([12], 3, 1, 7, units), "data.ss"))
        index = indices.read(next(iter(export_indices(version.index, "csv", tmp_path / "out"))))
        return export_indices(index, "ss3", total_fleets=1)["indices.ss"].decode()

    block, kinds = heard(there_and_back)
    assert block.splitlines()[1] == f"1 {units} 0 0 # F"
    assert kinds == ["ss3.not_abundance"] * (units in (2, 31, 32, 34))


@pytest.mark.parametrize("head", ["#V3.24f\n", "#C a comment\n"])
def test_an_older_stock_synthesis_is_named(file, head):
    text = head + "2001 #_styr\n2003\n1\n12\n1\n1 #_Nfleet\n1 #_Nsurveys\n1\nFLEET%SURVEY\n"
    with pytest.raises(InputError, match=r"Stock Synthesis 3\.24.*ss_trans"):
        indices.read(file(text, "data.dat"))


def spict_table():
    half = pd.DataFrame({"time_start": np.arange(2001, 2013, 0.5), "obs": 10.0, "stdevfac": 1.0})
    index = pd.DataFrame({"time_start": YEARS + 0.5, "obs": VALUE, "stdevfac": 10 * SE})
    parts = [half.assign(time_end=half["time_start"] + 0.5, fleet=1)]
    return pd.concat([*parts, index.assign(time_end=index["time_start"], fleet=2)])


def test_spicts_factors_weigh_the_years_and_return_to_spict(file, tmp_path):
    path = file(spict_table())
    index, kinds = heard(indices.read, Store(tmp_path / "store").publish(path))
    assert (errors(index).count(), kinds) == (0, ["error_factors"])
    (series,), kinds = heard(assess.use_index, index.cut(2003), yearly_errors=True)
    assert_allclose(series.sd_factors, SE[2:] / SE[2:].mean())
    assert kinds == []
    files, _ = heard(export_indices, index, "spict", tmp_path / "out", catch=path)
    written = pd.read_csv(next(iter(files))).groupby("fleet")
    assert_allclose(written.get_group(2)["stdevfac"], 10 * SE)
    assert list(written.get_group(1)["obs"]) == [20] * 12


@pytest.mark.parametrize(
    "frame",
    [
        spict_table(),
        pd.DataFrame({"time": YEARS, "catch": 20.0, "CPUE": VALUE}),
        pd.DataFrame({"timeC": YEARS, "obsC": 20.0, "timeI": YEARS + 0.5, "obsI": VALUE}),
    ],
)
def test_spicts_tables_serve_as_catch_and_as_index(file, frame):
    from assess.inputs.catch import read_catch

    years, catches = read_catch(file(frame))
    assert (list(years), list(catches)) == (list(YEARS), [20] * 12)
    assert_allclose(heard(indices.read, file(frame))[0].table["value"], VALUE)


def test_part_of_a_years_catch_does_not_pass_for_the_whole(file, make):
    with pytest.raises(InputError, match="catches of 2001 are not those of one whole year"):
        export_indices(make([1, 2]), "spict", catch=file(spict_table()[1:]))


def test_a_store_and_its_versions_serve_where_their_names_do(make, tmp_path):
    store = Store(tmp_path)
    old, new = (store.publish(make(values), "a") for values in ([1, 2], [1, 3]))
    expected = indices.diff("a@1", "a@2", tmp_path).values
    for found in (indices.diff("a@1", "a", store), indices.diff(old, new)):
        pd.testing.assert_frame_equal(found.values, expected)
    assert list(indices.read("a@1", store=store).table["value"]) == [1, 2]
    for wrong, message in ((store, "NAME@N and then its store"), ([old], "a list is not an index")):
        with pytest.raises(InputError, match=message):
            indices.read(wrong)


def test_a_stored_name_never_passes_to_another_heading(cli, file, tmp_path):
    def imported(**columns):
        return cli("index", "import", file(table(**columns)), "--store", tmp_path / "store")

    both = imported(**{"cod <40cm": VALUE, "cod >40cm": OTHER})
    assert (both.status, both.out) == (2, "")
    assert "'cod <40cm' and 'cod >40cm' would both be stored as cod-40cm" in both.err
    small = imported(**{"cod <40cm": VALUE})
    assert (small.out, small.err) == ("cod-40cm@1\n", "'cod <40cm' is stored as cod-40cm@1\n")
    assert "would both be stored" in imported(**{"cod >40cm": OTHER}).err
    assert imported(**{"cod (<40cm)": OTHER}).out == "cod-40cm@2\n"


@pytest.mark.parametrize("typed", ["trawl.", "TRAWL"])
def test_a_mistyped_series_is_pointed_out_and_does_not_take_the_name(cli, file, tmp_path, typed):
    frame = table(index=[typed, *["trawl"] * 11], value=VALUE)
    done = cli("index", "import", file(frame), "--store", tmp_path / "store")
    assert "differ only in letter case or a full stop" in done.err
    assert len(indices.read("trawl", tmp_path / "store").table) == 11


@pytest.mark.parametrize("name", ["CPUE.csv", "Cpue_SE.csv", "linked.csv"])
def test_an_export_spares_its_input_under_any_spelling(cli, file, tmp_path, name):
    path = file(table(value=VALUE, se_log=SE), name)
    if name == "linked.csv":
        os.link(path, tmp_path / "cpue.csv")
    done = cli("index", "export", path, "--format", "jabba", "--out", tmp_path)
    assert f"would replace its input {name}" in done.err
