"""The two writers, and the authors' text."""

import datetime
import io
import re
import zipfile
from dataclasses import replace

import docx
import pandas as pd
import pytest
from docx.shared import Mm, Pt
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html
from PIL import Image

from cpue_common.document import (
    Equation,
    Figure,
    Paragraph,
    Report,
    Section,
    Table,
    cite,
    equations,
    page,
    render,
    see,
)
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.language import use_language

INDEX = pd.DataFrame(
    {"year": [2018, 2019, 2020], "value": [2.0, 4.0, 3.0], "note": ["<b>", "", ""]}
)
HOSTILE = "<script>alert(1)</script> & $x$ {{model.aic}} [table.index] \x0b"


def png():
    stream = io.BytesIO()
    Image.new("RGB", (1100, 400), "grey").save(stream, "png")
    return stream.getvalue()


@pytest.fixture(autouse=True)
def grey_figures(monkeypatch):
    monkeypatch.setattr(page, "draw_figures", lambda figures: [{"png": png()}] * len(figures))


def report(**keys):
    methods = [
        Paragraph(f"As in {cite('equation.mean')}{see('work.dunn1996', 'table.absent')}."),
        Equation(r"\hat{I}_y = \sum_c w_c \exp\left(\frac{\sigma^2}{2}\right)", "mean"),
    ]
    results = [
        Paragraph(f"It fell{see('table.index', 'figure.index')}{see('table.absent')}."),
        Table("index", HOSTILE, INDEX),
        Figure("index", "The index.", None),
        Table("long", "", INDEX, most_rows=0),
    ]
    sections = [
        Section("More", [Table("extra", "Extra.", INDEX)], appendix=True),
        Section("Methods", methods, "methods"),
        Section("Results", results, "results"),
    ]
    return Report(
        "Cod",
        sections,
        [Paragraph("Ours.")],
        [Finding("index.convergence.reached", "pass")],
        settings=ReportSettings.parse({"formats": ["html", "docx"], **keys}),
        results={"model": {"aic": 1234.567, "power": None, "family": "gamma", "sd": {"a:b": 0.5}}},
        series={"index": INDEX},
    )


def with_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "paper.md").write_bytes(text.encode(encoding))
    return report(text=tmp_path / "paper.md")


def word(files):
    return docx.Document(io.BytesIO(files["report.docx"]))


def texts(files):
    """The paragraphs of the page and of the Word file."""
    found = html.fromstring(files["report.html"]).xpath("//main//*[self::p or self::li]")
    return [own.text_content() for own in found], [own.text for own in word(files).paragraphs]


def titles(files):
    return [own.text for own in word(files).paragraphs if own.style.name == "Heading 1"]


def test_both_files_cite_and_list_what_the_paper_has():
    cover = {"meeting": "SC/7", "institutes": "FRA", "date": datetime.date(2026, 5, 1)}
    files = render(report(authors=["A. One", "B. Two"], **cover))
    for own in texts(files):
        assert own[0] == "SC/7" and {"FRA", "2026-05-01"} <= set(own[:5])
        assert "It fell (Table 1; Figure 1)." in own and "A. One and B. Two" in own
        assert "As in Equation 1 (Dunn and Smyth 1996)." in own and "Table A1. Extra." in own
        assert sum("Randomized quantile residuals" in line for line in own) == 1
        assert any(line.startswith(f"Table 1. {HOSTILE[:-1]}") for line in own)
    expected = ["Abstract", "Methods", "Results", "References", "Appendix 1. Checks"]
    assert titles(files) == [*expected, "Appendix 2. More"]
    assert b"<script" not in files["report.html"] and b"<mfrac>" in files["report.html"]
    assert "tables/long.csv" in files


def test_word_has_real_tables_equations_and_fields():
    document = word(render(report()))
    assert [cell.text for cell in document.tables[0].rows[1].cells] == ["2018", "2", "<b>"]
    body = document.element.body
    assert len(body.xpath(".//m:oMath/m:nary/m:e//m:f")) == 1
    fields = [own.split()[:2] for own in body.xpath(".//w:instrText/text()")]
    assert {name for kind, name in fields if kind == "SEQ"} == {
        *("Table", "Figure", "Equation", "Table_A")
    }
    cited = {name for kind, name in fields if kind == "REF"}
    assert len(cited) == 2 and cited <= set(body.xpath(".//w:bookmarkStart/@w:name"))
    used = set(body.xpath(".//w:pStyle/@w:val | .//w:tblStyle/@w:val"))
    assert used <= {style.style_id for style in document.styles}
    assert document.inline_shapes[0].width <= Mm(170.1)


def test_a_failed_check_is_on_the_first_page():
    failed = Finding("index.convergence.failed", "fail", reasons=[Finding("index.whole_logbook")])
    with use_language("ja"):
        paragraphs = word(render(replace(report(), checks=[failed]))).paragraphs
    assert [own.style.name for own in paragraphs[:4]] == [
        "Title",
        "Heading 1",
        "Body Text",
        "Alert",
    ]
    assert paragraphs[1].text == "要約" and "Convergence" in paragraphs[3].text


def test_a_wide_table_is_cut_into_panels_that_keep_its_first_column():
    wide = pd.DataFrame({"age": [0, 1], **{str(year): [1234.5, 2.5] for year in range(1980, 2020)}})
    tables = word(render(replace(report(), sections=[Section("", [Table("n", "", wide)])]))).tables
    shown = [[cell.text for cell in table.rows[0].cells] for table in tables[:-1]]
    assert len(shown) > 2 and {row[0] for row in shown} == {"age"}
    assert [name for row in shown for name in row[1:]] == list(wide)[1:]


def test_tables_and_figures_can_follow_the_references():
    files = render(report(tables_and_figures="end"))
    assert titles(files)[3:6] == ["References", "Tables", "Figures"]


def test_a_template_gives_its_styles_and_header_but_not_its_text(tmp_path):
    template = docx.Document()
    template.add_paragraph("Type here")
    template.styles["Heading 1"].font.size = Pt(31)
    template.styles["Heading 1"].style_id = "1"  # as a Japanese Word has it
    template.sections[0].header.paragraphs[0].text = "SC/26/07"
    template.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as saved, zipfile.ZipFile(tmp_path / "m.dotx", "w") as copy:
        for name in saved.namelist():
            copy.writestr(name, saved.read(name).replace(b"document.main+", b"template.main+"))
    document = word(render(report(template=tmp_path / "m.dotx")))
    assert document.sections[0].header.paragraphs[0].text == "SC/26/07"
    assert document.paragraphs[1].style.font.size == Pt(31)
    assert "Type here" not in [own.text for own in document.paragraphs]
    (tmp_path / "old.doc").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(InputError, match="Save it in Word"):
        page.check_early(report(template=tmp_path / "old.doc").settings, (), ())
    with pytest.raises(InputError, match="a template is for Word"):
        ReportSettings.parse({"template": "m.dotx"})


TEXT = """\
# Discussion
It was {{index.last.value}} in {{ index.last.year }}, {{index.2018.value:.2f}} before
({{table.index}}), and AIC was {{model.aic:,.1f}}; {{model.sd.a:b}}. <b>Bold</b> costs $5 or $6.

1. *Gadus* with $\\alpha_i$
2. `{{kept}}` [here](javascript:alert(1))

# Abstract
Theirs.

# 2. Methods
First.

![Areas.](areas.png)

# Fleet {after=methods}
See {{figure.areas}}.

# References
Zed, A. (2000). Last.

Abe, K. (2001). First.
"""


def test_the_authors_text_takes_its_place_and_the_runs_numbers(tmp_path):
    (tmp_path / "areas.png").write_bytes(png())
    paper = with_text(tmp_path, TEXT)
    page.check_names(paper)
    files = render(paper)
    assert titles(files)[:6] == [
        "Abstract",
        "Methods",
        "Fleet",
        "Results",
        "Discussion",
        "References",
    ]
    said = "It was 3.000 in 2020, 2.00 before (Table 1), and AIC was 1,234.6; 0.5000."
    for own in texts(files):
        assert f"{said} <b>Bold</b> costs $5 or $6." in own
        assert "Theirs." in own and "Ours." not in own and "See Figure 1." in own
        assert "It fell (Table 1; Figure 2)." in own
        assert [line[:3] for line in own if re.search(r"\(\d{4}\)\. ", line)] == [
            "Abe",
            "Dun",
            "Zed",
        ]
    assert b'href="javascript' not in files["report.html"] and b"{{kept}}" in files["report.html"]
    later = replace(paper, series={"index": INDEX.assign(year=[2018, 2019, 2021])})
    assert b"in 2021," in render(later)["report.html"]


def test_every_listed_name_can_be_cited(tmp_path):
    listed = pd.read_csv(io.BytesIO(render(report())["report-names.csv"])).set_index("name")[
        "reads"
    ]
    assert listed["index.highest.year"] == "2019" and listed["figure.index"] == "Figure 1"
    cited = " ".join(f"{{{{{name}}}}}" for name in listed.index[listed != "–"])
    paper = with_text(tmp_path, cited)
    page.check_early(paper.settings, ["model", "index"], ["vpa"])
    page.check_names(paper)


def test_japanese_text_from_notepad(tmp_path):
    text = "# はじめに\r\n本系群の資源量指標値は、\r\n{{index.last.year}} 年に減少した。\r\n"
    with use_language("ja"):
        files = render(with_text(tmp_path, text, "cp932"))
    assert "本系群の資源量指標値は、2020 年に減少した。" in texts(files)[1]


@pytest.mark.parametrize(
    ("text", "early", "message"),
    [
        ("a\n\n{{modle.aic}}", True, "line 3: .*Did you mean 'model.aic'"),
        ("{{index.last.relatve}}", True, "index.last.relative"),
        ("{{vpa.ssb}}", True, r"no \[vpa\]"),
        ("{{aic}}", True, "report-names.csv"),
        ("$\\alpah$", True, "alpah is not a known command"),
        ("$\\frac{1}$", True, "cannot be read"),
        ("![a](none.png)", True, "none.png cannot be read"),
        ("---\ntitle: a\n---\n", True, "YAML"),
        ("# My paper\n## Introduction\na", True, "one heading stands above"),
        ("a\nb {{model.aik}} {{table.indx}}", False, "line 2.*'model.aic'.*\n.*'table.index'"),
        ("{{model.power}}", False, "has no value"),
        ("{{model.family:.1f}}", False, "not a number"),
        ("{{table.long}}", False, "only a file"),
        ("# A {after=method}\nb", False, "Did you mean 'methods'"),
    ],
)
def test_a_fault_in_the_text_is_named(tmp_path, text, early, message):
    paper = with_text(tmp_path, text)
    if not early:
        page.check_early(paper.settings, ["model", "index"], ["vpa"])
        assert b"This paper is unfinished" in render(paper)["report.html"]
    with pytest.raises(InputError, match=message):
        page.check_early(paper.settings, ["model", "index"], ["vpa"])
        page.check_names(paper)


TOKENS = r"x 1 ^ _ { } \frac \sum \sqrt \left( \right) \hat \text{<b>} & \\ \href{a} < \over"
TOKENS += r" \begin{cases} \end{cases}"


@given(st.lists(st.sampled_from(TOKENS.split()), min_size=1, max_size=8).map(" ".join))
def test_an_equation_is_refused_or_is_mathematics_in_both(tex):
    try:
        for_page = equations.mathml(tex)
    except ValueError:
        return
    assert "<b>" not in for_page and "href" not in for_page
    etree.fromstring(f'<a xmlns:m="m" xmlns:w="w">{equations.office_math(tex)}</a>')
