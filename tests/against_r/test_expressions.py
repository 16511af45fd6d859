"""Generated expressions have R's values."""

import random
import re

import numpy as np
import pandas as pd
import pytest

from cpue.expressions import evaluate, freeze, parse
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.values import is_logical, is_text, level_name
from cpue_common.errors import InputError

ROWS = 11
AWKWARD = [35.15, 35.45, 0.15, 2.5, -2.5, 0.5, 1.005, 2.675, 0.3, 0.1, 50, 0, 1, 1000, -7, 125, 1e5]

#: Each <name> is replaced by one of its forms. In {a, key = b} the arguments are spelt in any way
#: that R takes. The last bit of an <inexact> number depends on the machine, so none is rounded.
GRAMMAR = {
    "any": "<number> ; <number> ; <inexact> ; <condition> ; <condition> ; <text> ; <factor>",
    "column": "x ; z ; n ; whole ; -x",
    "constant": "0 ; 1 ; 2 ; 3L ; 0.1 ; 0.5 ; .2 ; 2.5 ; 1e1 ; 50 ; -1 ; TRUE ; pi",
    "either": "<constant> ; <number>",
    "switch": "TRUE ; FALSE",
    "sign": "+ ; - ; * ; / ; %% ; %/%",
    "digits": "0 ; 1 ; 1 ; 2 ; 2 ; 3 ; -1 ; -2 ; 1.5 ; 14 ; 20",
    "number": """<column> ; <column> ; <number> <sign> <either> ; <either> <sign> <number> ;
        (<number> <sign> <either>) ; -<number> ; +<number> ; <column>^2 ; -2^n ; 2^-n ;
        (<condition>) * <either> ; round{x = <number>, digits = <digits>} ; round(<number>) ;
        floor(<number>) ; ceiling(<number>) ; trunc(<number>) ; sign(<number>) ; abs(<number>) ;
        I(<number>) ; as.integer(<number>) ; as.numeric(<condition>) ; as.numeric(code) ;
        as.numeric(factor(n)) ; floor(log{x = 10^n, base = 10}) ; floor(log(2^whole, 2)) ;
        pmin(<number>, <either>) ; pmax(<either>, <number>, <constant>, na.rm = <switch>) ;
        ifelse{test = <condition>, yes = <either>, no = <either>} + 0 ; ifelse(<column>, n, NA) ;
        <column> - <summary> ; findInterval{x = <number>, vec = <rising>} ;
        findInterval{x = <column>, vec = <rising>, rightmost.closed = <switch>,
            all.inside = <switch>, left.open = <switch>} ;
        cut{x = <column>, breaks = <breaks>, labels = FALSE} ;
        ave(<column>, <group>, FUN = <pick>) ; ave(n, <group>, <group>, FUN = length) ;
        year(date) ; month(date) ; quarter(date) ; day(date) ; day_of_year(date)""",
    "summary": """min(<column>) ; max(<column>, na.rm = <switch>) ; median(<column>) ; length(x) ;
        sum(<condition>) ; quantile{x = <column>, probs = <share>} ; min(x[x > 0.1]) ;
        quantile(x, 0.3, na.rm = TRUE, names = FALSE, type = 7)""",
    "share": "0 ; 0.1 ; 0.3 ; 0.5 ; 0.7 ; 0.95 ; 1",
    "pick": "length ; min ; max ; median",
    "pool": "sum ; mean ; sd",
    "group": "gear ; night ; size ; n ; x > 1",
    "curve": "exp ; sqrt ; log ; log10 ; log2 ; log1p ; sin ; cos ; tan",
    "inexact": """<curve>(<number>) ; log{x = <number>, base = <constant>} ; <column>^<constant> ;
        <constant>^<column> ; n^0.5^2 ; <pool>(<column>) ; mean(<column>, na.rm = <switch>) ;
        scale(<column>)^2 ; scale{x = <column>, center = <scaling>, scale = <scaling>} ;
        mean(-n)^2 * <column> ; ave(<column>, <group>, <group>, FUN = <pool>) ; ave(<column>) ;
        ave(<column>, <group>) ; cos(<column> * pi / 180)""",
    "scaling": "TRUE ; FALSE ; 2.5",
    "rising": """c(0, 0.3, 2.5, 50) ; c(-Inf, 0, 1, 1000, Inf) ; 1:4 ; c(0.1, 35.15, 1234.5) ;
        seq(0, 1, 0.1) ; seq{from = -50, to = 150, by = 50} ; seq(0, 5, length = 3) ; 0:4 / 2 ;
        seq(1, by = 2, length.out = 3) ; quantile(z) ; quantile(x, seq(0, 1, by = 0.2)) ;
        range(x, na.rm = TRUE)""",
    "breaks": "<rising> ; <rising> ; 2 ; 3 ; 4 ; c(50, 0, 2.5) ; 5:1",
    "compare": "< ; <= ; > ; >= ; == ; !=",
    "equal": "== ; !=",
    "condition": """night ; <number> <compare> <either> ; <either> <compare> <number> ;
        !<condition> ; <condition> & <condition> ; <condition> | <condition> ; (<condition>) ;
        (<condition>) == <switch> ; night & NA ; NA | night ; !<column> ; is.na(<number>) ;
        is.na(<text>) ; is.na(<factor>) ; (<number>) %in% <rising> ; n %in% c(1, NA) ;
        n %in% c("2", "3") ; night %in% TRUE ; <text> %in% c("a", "ab", 1, TRUE) ;
        <text> <compare> <word> ; factor(<text>) <equal> <word> ; n <equal> "2" ; code <equal> 7 ;
        <ranked> <compare> "M" ; ordered(n, 6:1) <compare> 2 ; date <compare> "2010-04-01" ;
        cut(x, c(0, 2.5, 50), include.lowest = TRUE) == "[0,2.5]" ;
        ifelse(<condition>, <switch>, night) ; ifelse(<condition>, T, F) ;
        ifelse(<condition>, night, NA) ; startsWith{x = <text>, prefix = <word>} ;
        endsWith{x = <text>, suffix = <word>}""",
    "word": '"a" ; "b" ; "ab" ; "a_b" ; "1" ; "北" ; "S"',
    "text": """gear ; gear ; code ; as.character(round(<number>, 4)) ; as.character(<condition>) ;
        as.character(<factor>) ; as.character(date) ; paste(<text>, <column>) ;
        paste(<factor>, <word>, <condition>, sep = "-") ; paste0(<text>, "\\\\", n) ;
        ifelse(<condition>, <text>, <word>) ; substr{x = <text>, start = <place>, stop = <place>} ;
        gsub{pattern = <word>, replacement = "\\u00e9", x = <text>} ;
        gsub(".", "", <text>, fixed = TRUE) ; gsub("a", "", gear, FALSE, FALSE, TRUE)""",
    "place": "0 ; 1 ; 2 ; 3 ; 9",
    "ranked": 'ordered(size, c("S", "M", "L")) ; factor(size, c("L", "M"), ordered = TRUE)',
    "factor": """factor(<group>) ; as.factor(<text>) ; C(factor(n)) ; <ranked> ;
        ordered(n) ; as.ordered(gear) ; ordered(n, labels = "q") ;
        factor{x = n, levels = <levels>} ; factor(gear, levels = c("b", "a", "none")) ;
        factor{x = n, levels = 1:4, labels = c("p", "q", "q", "a")} ;
        factor(n, exclude = c(2, NA)) ;
        factor(night, c(TRUE, FALSE), c("a", "b")) ; factor(night, 1:0, c("a", "b")) ;
        factor(size, labels = "s") ; factor(code, levels = c(7, 12)) ;
        relevel{x = factor(size), ref = "M"} ; relevel(factor(n), 2) ;
        cut{x = <number>, breaks = <breaks>} ; cut(<column>, <breaks>, dig.lab = 2) ;
        cut{x = <column>, breaks = c(0, 1, 2.5, 50), labels = c("b", "a", "b"),
            include.lowest = <switch>, right = <switch>} ;
        cut(<column>, <breaks>, include.lowest = <switch>, right = <switch>) ;
        interaction(<group>, <group>) ; interaction(size, n, gear, drop = <switch>) ;
        interaction(<factor>, <group>, sep = "_", lex.order = <switch>)""",
    "levels": '1:3 ; 6:1 ; c(2, 9, 1) ; c("3", "1") ; c(1, 2, NA)',
}
FORMS = {name: [" ".join(f.split()) for f in text.split(";")] for name, text in GRAMMAR.items()}


def generate(draw, name="any", depth=0):
    forms = FORMS[name]
    form = forms[0] if depth > 3 and name in ("number", "condition", "text") else draw.choice(forms)
    form = re.sub(r"\{(.*)\}", lambda found: f"({respelt(draw, found[1])})", form)
    return re.sub(r"<(\w+)>", lambda found: generate(draw, found[1], depth + 1), form)


def respelt(draw, arguments):
    """Some by name and in any order, and the others by their places."""
    pairs = [pair.split(" = ", 1) for pair in re.split(r", (?=[\w.]+ = )", arguments)]
    named = [pair for pair in pairs if draw.random() < 0.4]
    written = [value for key, value in pairs if [key, value] not in named]
    for key, value in named:
        written.insert(draw.randrange(len(written) + 1), f"{key} = {value}")
    return ", ".join(written)


def make_table(draw):
    def column(*choices, blanks=1):
        cells = [*choices[:3], *(draw.choice(choices) for _ in range(ROWS - 3 - blanks))]
        return draw.sample(cells + [None] * blanks, ROWS)

    days = column("2010-04-01", "2012-02-29", "2011-12-31", "2010-03-31", "2012-12-31")
    return pd.DataFrame(
        {
            "x": column(*draw.sample(AWKWARD, 9)),
            "z": [draw.randrange(-3000, 9000, 5) / 10 ** draw.randrange(4) for _ in range(ROWS)],
            "n": np.array(column(1, 2, 3, 4, 5, 6), dtype=float),
            "whole": column(*draw.sample(range(-3, 30), 8), blanks=0),
            "night": pd.array(column(True, False, True), dtype="boolean"),
            "gear": column("a", "b", "ab", "a_b", "北", "B", "a.1"),
            "code": column("007", "7", "12", "35.15", "1e2"),
            "size": column("S", "M", "L", blanks=0),
            "date": pd.to_datetime(days),
        }
    ).astype({"x": float})


@pytest.fixture(scope="module")
def asked(r, seed):
    draw = random.Random(seed)
    table, texts = make_table(draw), [generate(draw) for _ in range(2500 if r.live else 450)]
    texts = list(dict.fromkeys(texts))
    answers = r.ask("expressions", texts, table=table, digits=13)
    return table, dict(zip(texts, answers, strict=True))


def same(ours, wanted, numeric):
    ours, wanted = (pd.Series(list(cells), dtype=object) for cells in (ours, wanted))
    if not ours.isna().equals(wanted.isna()):
        return False
    ours, wanted = ours.dropna(), wanted.dropna()
    if numeric:
        return np.allclose(ours.astype(float), wanted.astype(float), rtol=1e-11, atol=1e-12)
    return list(map(level_name, ours)) == list(map(level_name, wanted))


def kind_of(cells):
    if cells.dtype == "category":
        return "factor"
    return "logical" if is_logical(cells) else "character" if is_text(cells) else "numeric"


def difference(cells, theirs):
    """What is not as in R, if anything."""
    kind = kind_of(cells)
    if kind != theirs["kind"] and cells.notna().any():
        return f"{kind}, not {theirs['kind']}"
    if not same(cells, theirs["cells"], kind == "numeric"):
        return f"{cells.tolist()}, not {theirs['cells']}"
    if kind == "factor":
        levels = cells.cat.remove_unused_categories().cat.categories.tolist()
        if not same(levels, theirs["levels"], False):
            return f"the levels are {levels}, not {theirs['levels']}"
    return None


def test_values_are_those_of_r(asked):
    table, answers = asked
    known = {text: answer for text, answer in answers.items() if "error" not in answer}
    assert len(known) > 0.9 * len(answers)
    faults = []
    for text, answer in known.items():
        try:
            fault = difference(evaluate(text, table), answer)
        except InputError as error:
            fault = error.cause
        faults += [f"{text}: {fault}"] * bool(fault)
    assert not faults, "\n".join(sorted(faults, key=len)[:30])


def test_new_rows_are_read_as_the_fitted_ones_were(asked):
    """What a prediction relies on, also after the frozen expression is written out."""
    table, answers = asked
    for text in (text for text, answer in answers.items() if "error" not in answer):
        frozen = str(freeze(parse(text), table))
        if frozen == str(parse(text)) and not re.search(
            "cut|factor|order|level|scale|ave|inter", text
        ):
            continue
        whole = evaluate(text, table)
        few = evaluate(frozen, table[2:5])
        assert same(few, whole[2:5], kind_of(whole) == "numeric"), (text, frozen)


def test_every_function_is_generated():
    called = set(re.findall(r"[\w.]+", " ".join(GRAMMAR.values())))
    assert set(FUNCTIONS) <= called
