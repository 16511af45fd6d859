"""What a standardisation's paper says is true of the fit, in both languages."""

import io
import re

import docx
import pandas as pd
import pytest

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.report.preparation import ledger_blocks
from cpue.study.result import report_of
from cpue_common.document import Equation, equations
from cpue_common.document.blocks import Passage
from cpue_common.document.numbering import Numbered, number
from cpue_common.language import use_language

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


@pytest.fixture(scope="module")
def study(fishery):
    frame = fishery.head(500).assign(w=lambda f: f["hooks"] / 100, cod=lambda f: f["depth"])

    def make(formula, family="lognormal", model=(), **sections):
        keys = {"formula": formula, "family": family, **dict(model)}
        return {
            "logbook": {"file": frame},
            "model": keys,
            "diagnostics": {"enabled": False},
        } | sections

    return make


def read(run):
    """The running text, and the equations by name."""
    with use_language(run.study.language):
        items = number(report_of(run)).items
    lines = ("".join(s.text for s in own.spans) for own in items if isinstance(own, Passage))
    shown = [own.block for own in items if isinstance(own, Numbered)]
    found = {own.name: " ".join(own.tex.split()) for own in shown if isinstance(own, Equation)}
    for tex in found.values():
        equations.office_math(tex)
    return "\n".join(lines), found


@pytest.mark.parametrize(
    ("keys", "said", "unsaid", "tex"),
    [
        (
            {"formula": "log10(cpue + 2) ~ year + area", "family": "gaussian"},
            ["lognormal generalised linear model", "lets zero catches stay in, was 2."],
            ["random", "smooth", "Wood"],
            {"model": r"\log_{10}(y_i + k)", "index": r"\ln(10)^2 \hat{\sigma}^2 / 2) - k"},
        ),
        (
            {"formula": "rate ~ year", "index": {"bias_correction": False, "average": "link"}},
            ["least-squares mean", "medians"],
            ["half the variance"],
            {"index": r"I_t = \exp( \bar{\eta}_t),"},
        ),
        (
            {
                "formula": "cpue ~ year + area",
                "family": "delta-gamma",
                "model": {"presence": "~ year", "precision_weights": "w"},
            },
            ["In the presence part the factor was year.", "Lo, N. C. H.", "The weight w_i was w."],
            ["Wood"],
            {"presence": r"\text{logit}(p_i) = \eta_i^{(1)}", "positive": r"\phi \mu_i^2 / w_i"},
        ),
        (
            {
                "formula": "count ~ year + s(depth, k=4) + (1|vessel) + offset(log(hooks))",
                "family": "negative-binomial",
            },
            ["negative binomial generalised additive mixed model", "offset was log(hooks)", "Wood"],
            ["fixed at"],
            {"predictor": r"\beta + \sum_j f_j(z_{ij}) + \sum_g b_{ig} + o_i"},
        ),
        (
            {"formula": "kg ~ year * area", "family": "tweedie", "model": {"power": 1.4}},
            ["was fixed at 1.4", "the interaction year × area"],
            ["power was estimated"],
            {"model": r"\phi \mu_i^\xi"},
        ),
        (
            {"formula": "count ~ year", "family": "zero-inflated-negative-binomial"},
            ["extra zero with probability 1 - p_i", "model of extra zeros had no explanatory"],
            ["presence part", "modelled apart"],
            {"index": r"{logit}^{-1}(\hat{\eta}_{tc}^{(1)}) \cdot \exp(\hat{\eta}_{tc}^{(2)})"},
        ),
        (
            {
                "formula": "count ~ year",
                "family": "hurdle-poisson",
                "model": {"presence_link": "cloglog"},
            },
            ["Poisson without its zeros", "P_0 is the chance"],
            ["logit"],
            {"presence": "cloglog", "index": r"\frac{\exp(\hat{\eta}_{tc}^{(2)})}{1 - P_0}"},
        ),
        (
            {
                "formula": "cpue ~ year",
                "family": "delta-lognormal",
                "model": {"presence_link": "poisson-link"},
            },
            ["Poisson-link delta-lognormal", "Thorson, J. T. (2018)"],
            ["Lo, N.", "half the variance"],
            {"index": r"\exp(\hat{\eta}_{tc}^{(1)}) \cdot \exp(\hat{\eta}_{tc}^{(2)})"},
        ),
        (
            {
                "formula": "cpue ~ year",
                "family": "delta-lognormal",
                "model": {"dispersion": "~ area"},
                "masking": {},
            },
            ["In the model of the dispersion the factor was area"],
            [],
            {
                "dispersion": r"\log(\sigma_i^2) = \eta_i^{(3)}",
                "index": r"\exp(\hat{\eta}_{tc}^{(3)}) / 2",
            },
        ),
        (
            {"formula": "rate ~ year + (1 + w|vessel)", "family": "generalised-gamma"},
            ["mixed model", "which were correlated", "a shape Q", "SDs of the random effects"],
            [],
            {"model": r"\log(\mu_i) = \eta_i"},
        ),
        (
            {"formula": "count ~ year", "family": "quasi-poisson"},
            ["no likelihood", "by quasi-likelihood"],
            ["maximum likelihood"],
            {"model": r"\phi \mu_i"},
        ),
    ],
)
def test_the_methods_are_those_of_the_model(study, keys, said, unsaid, tex):
    text, found = read(cpue.run(study(**keys)))
    assert [own for own in said if own not in text] == []
    assert [own for own in unsaid if own in text] == []
    assert {name: found[name] for name, own in tex.items() if own not in found[name]} == {}


def test_the_methods_name_only_the_targeting_that_the_model_has(study):
    def text(formula, **more):
        targeting = {"species": ["cod", "hooks", "rate"], "components": 2, "clusters": 3, **more}
        return read(cpue.run(study(formula, targeting=targeting)))[0]

    scores, neither = text("rate ~ year + PC1"), text("rate ~ year")
    assert "components (PC1) of the fourth" in scores and "Winker, H." in scores
    assert "cluster" not in scores and "standardised first" not in scores
    assert "no targeting term" in neither and "Winker" not in neither
    both = text("rate ~ year + cluster + PC2", scale=True)
    assert "(PC2)" in both and "standardised first" in both and "into 3 k-means" in both


def test_the_abstract_states_the_yearly_means_of_a_model_of_the_year_alone(study, tmp_path):
    keys = study("rate ~ year", "gamma", report={"previous": tmp_path / "old.csv"})
    means = keys["logbook"]["file"].groupby("year")["rate"].mean()
    old = 7 * means.iloc[:-1] * [1, 1, 1.25, 1, 1]
    old.rename("value").to_csv(tmp_path / "old.csv")
    text, relative = read(cpue.run(keys))[0], means / means.mean()
    assert f"In 2006 the index was {relative[2006]:.2f} times its mean" in text
    assert (
        f"highest in {means.idxmax()} ({relative.max():.2f}) and lowest in {means.idxmin()}" in text
    )
    change = means[2006] / means[2005] - 1
    assert f"{abs(change):.0%} {'above' if change > 0 else 'below'} that of 2005" in text
    assert re.search(r"previous one by at most 1\d\.\d%, in 2003", text)


def test_the_japanese_paper_has_no_english_sentence_and_no_order(study):
    keys = study("cpue ~ year + area", "delta-lognormal", language="ja", selection={})
    text, _ = read(cpue.run(keys | {"diagnostics": {"simulations": 20}}))
    prose = re.sub(r"et al\.|\w+ and \w+", "", re.split(r"\n\w+, [A-Z]\. ", text)[0])
    assert "デルタ型 2 段階モデル" in prose and "ゼロキャッチ" in prose and "–" not in prose
    assert not re.search(r"[a-z]{2,} [a-z]{2,}|こと。|指数", prose)


def test_a_study_writes_word_and_keeps_its_fit_when_the_text_is_wrong(study, undrawn, tmp_path):
    text, out = tmp_path / "paper.md", tmp_path / "out"
    keys = study("rate ~ year", report={"formats": ["docx"], "text": text, "authors": ["A. One"]})
    text.write_text("# Discussion\n{{vpa.ssb}}")
    with pytest.raises(cpue.InputError, match=r"no \[vpa\]"):
        cpue.run(keys, out=out)
    assert not out.exists()
    text.write_text("# Discussion\n{{figure.indx}}")
    with pytest.raises(cpue.InputError, match=r"figure\.index"):
        cpue.run(keys, out=out)
    assert (out / "index.csv").exists()
    text.write_text("# Discussion\nIt has {{model.n}} rows and {{index.2003.relative:.3f}}.")
    relative = cpue.run(keys, out=out).index.to_frame().set_index("year")["relative"]
    lines = [
        own.text for own in docx.Document(io.BytesIO((out / "report.docx").read_bytes())).paragraphs
    ]
    place = lines.index(f"It has 500 rows and {relative[2003]:.3f}.")
    assert lines[place - 1 : place + 2 : 2] == ["Discussion", "References"]


def test_the_two_series_of_a_delta_model_are_the_share_and_the_mean_of_the_catches(study):
    keys = study("cpue ~ year", "delta-gamma")
    run, rates = cpue.run(keys), keys["logbook"]["file"].set_index("year")["cpue"]
    parts = run.outcomes["standardise"].result.part_indices
    expected = {"presence": rates > 0, "positive": rates[rates > 0]}
    for part, values in expected.items():
        assert list(parts[part].table["value"]) == pytest.approx(
            list(values.groupby("year").mean())
        )
    assert "index_parts" in run.figures


@pytest.mark.parametrize(("weight", "heading"), [({"weight": "kg"}, False), ({}, True)])
def test_the_ledger_does_not_call_kilograms_fish(weight, heading, tmp_path):
    (tmp_path / "ages.csv").write_text("area,age,share,kg\na,1,10,0.5\na,2,30,1.5\n")
    ages = {"file": tmp_path / "ages.csv", "by": "area", **weight}
    settings = LogbookSettings.parse({"catch": "catch", "catch_unit": "fish", "ages": ages})
    days = pd.DataFrame({"area": ["a", "b"], "catch": [100, 60]})
    (ledger,) = ledger_blocks(prepare_logbook(settings, table=days))
    assert any("(fish)" in label for label in ledger.labels.values()) is heading


@pytest.mark.parametrize(("column", "count"), [("depth", 0), ("dept", 1)])
@pytest.mark.parametrize("summed", [False, True])
def test_a_mistyped_column_of_the_glossary_is_named(study, column, count, summed):
    keys = study("rate ~ year + depth", report={"columns": {column: "Depth"}})
    if summed:
        del keys["model"], keys["diagnostics"]
        keys["logbook"] |= {"catch": "rate", "effort": "hooks"}
        keys["summed_index"] = {"by": "area"}
    said = [own for own in cpue.run(keys).warnings if "report.columns" in own]
    assert [f"no effect for {column}:" in own for own in said] == [True] * count
