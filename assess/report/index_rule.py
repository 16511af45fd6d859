"""The results, the summary and the section of advice from an index rule."""

from functools import partial
from typing import Any

import numpy as np

from assess.advice.index_rule import RuleAdvice
from assess.report.catch_options import review_notices
from assess.report.figures.index_rule import Level, plot_rule, plot_type_2
from assess.report.labels import rounded, series_table, term
from assess.report.order import paragraph
from assess.rules.formulas import type_2_coefficient
from cpue_common.document import (
    Block,
    Equation,
    Facts,
    Figure,
    Notice,
    Section,
    Table,
    headings,
    unit_name,
    words,
)
from cpue_common.document.cells import format_value

_EQUATIONS = {
    "two-over-three": r"A = A_0 \, r",
    "rfb": r"A = A_0 \, r \, f \, b \, m",
    "rb": r"A = A_0 \, r \, b \, m",
    "chr": r"A = I \, H \, b \, m",
    "type-2": r"A = \beta \, \bar{C} \, e^{k (D - D_T)}",
}
_CATCHES = ("reference_catch", "mean_catch", "uncapped", "advised_catch")


def title() -> str:
    return words("rule.words.heading")


def results(advice: RuleAdvice) -> dict[str, Any]:
    settings, references = advice.settings, advice.evidence.references
    lower, upper = advice.interval()
    return {
        "rule": settings.rule,
        "index": advice.followed.name,
        "final_year": advice.final_year,
        "last_index_year": int(advice.followed.years[-1]),
        "advice_year": advice.advice_year,
        "last_advice_year": advice.advice_year + settings.years_held - 1,
        **advice.terms,
        "advised_catch_lower": lower,
        "advised_catch_upper": upper,
        "capped": advice.capped,
        "loss_year": references.loss_year,
        "harvest_years": list(references.harvest_years),
    }


def headline(advice: RuleAdvice, unit: str | None) -> str:
    lines = [f"{name}: {value}" for name, value in _facts(advice, unit).items()]
    return "\n".join([title(), *lines, *review_notices(advice.checklist())])


def summary_blocks(advice: RuleAdvice, unit: str | None) -> list[Block]:
    opening = words(
        "rule.words.summary",
        rule=advice.settings.rule,
        index=advice.followed.name,
        catch=rounded(advice.advised_catch(), unit),
        when=_advice_years(advice),
    )
    notices = map(Notice, review_notices(advice.checklist()))
    meaning = words("rule.words.range") * bool(np.isfinite(advice.interval()[0]))
    return [
        *paragraph(opening, _cap(advice, unit)),
        *notices,
        Facts(_facts(advice, unit)),
        *paragraph(words("rule.words.no_model"), meaning),
    ]


def section(advice: RuleAdvice, unit: str | None) -> Section:
    settings, labels = advice.settings, headings("rule.column")
    catch = _with_unit(term("catch"), unit)
    used = series_table(advice.series).drop(columns=["timing", "timing_stated"])
    series, when = advice.timeseries(), _advice_years(advice)
    advised = Level(labels["advised_catch"], advice.advised_catch(), *_span(advice))
    draw = partial(plot_rule, series, labels | {"catch": catch}, _levels(advice), advised)
    names = headings("rule.term")
    names |= {key: _with_unit(names[key], unit) for key in _CATCHES}
    terms = advice.summary()
    shown = terms.assign(value=terms["value"].map(format_value))
    blocks: list[Block] = [
        *paragraph(words(f"rule.method.{settings.rule}", **dict(settings))),
        Equation(_EQUATIONS[settings.rule], "index_rule"),
        *paragraph(*_symbols(advice)),
        *paragraph(words("rule.words.shown"), _cap(advice, unit)),
        Table(
            "index_rule",
            words("rule.caption.terms", when=when),
            terms,
            labels,
            wording={"quantity": names},
            view=shown,
        ),
        Figure("index_rule", words("rule.caption.history"), draw),
    ]
    if settings.rule == "type-2":
        levels, terms_of = np.linspace(0, 1, 201), advice.terms
        curve = type_2_coefficient(settings, levels, terms_of["variation"])
        marks = {
            labels["target"]: settings.target,
            labels["limit"]: settings.limit * settings.target,
        }
        now = terms_of["level"], terms_of["coefficient"]
        draw = partial(plot_type_2, levels, curve, marks, now, labels)
        blocks.append(Figure("index_rule_curve", words("rule.caption.curve"), draw))
    blocks += [
        Table("index_rule_index", words("rule.caption.index"), used, {k: term(k) for k in used}),
        Table("index_rule_data", words("rule.caption.data"), series, labels | {"catch": catch}),
    ]
    return Section(title(), blocks, "index_rule")


def _with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit_name(unit)})" if unit else label


def _span(advice: RuleAdvice) -> tuple[int, int]:
    return advice.advice_year, advice.advice_year + advice.settings.years_held - 1


def _advice_years(advice: RuleAdvice) -> str:
    first, last = _span(advice)
    return words(f"rule.words.{'year' if first == last else 'years'}", first=first, last=last)


def _cap(advice: RuleAdvice, unit: str | None) -> str:
    if advice.capped:
        return words("rule.words.capped", catch=rounded(advice.terms["uncapped"], unit))
    return words("rule.words.cap_lifted") * (advice.terms.get("safeguard", 1) < 1)


def _symbols(advice: RuleAdvice) -> list[str]:
    """What each symbol of the equation means here."""
    settings, references = advice.settings, advice.evidence.references
    safeguarded, typed = "safeguard" in advice.terms, settings.rule == "type-2"
    low, high = settings.bounds
    present = {
        "start": not typed,
        "ratio": "ratio" in advice.terms,
        "length": settings.rule == "rfb",
        "harvest": settings.rule == "chr",
        "harvest_years": bool(references.harvest_years),
        "safeguard": safeguarded,
        "loss": references.loss_year is not None,
        "stability": safeguarded,
        "cap": settings.rule == "two-over-three",
        "buffer": settings.rule == "two-over-three" and settings.buffer,
        "type_2": typed,
        "type_2_stability": typed and settings.stability is not None,
    }
    facts = dict(settings) | {"low": low, "high": high, "loss_year": references.loss_year}
    facts |= {"length": settings.length_at_f_equal_m, "years": list(references.harvest_years)}
    facts |= {"until": min(settings.levels_until or np.inf, advice.followed.years[-1])}
    facts |= {"limit": settings.limit * settings.target, "ban": settings.ban * settings.target}
    return [words(f"rule.symbol.{name}", **facts) for name, has in present.items() if has]


def _levels(advice: RuleAdvice) -> list[Level]:
    """The lines to draw on the index, each over the years that it concerns."""
    settings, index, labels = advice.settings, advice.evidence.index, headings("rule.column")
    spans = dict.fromkeys(("target_index", "limit_index", "trigger"), index.years)
    spans["recent_mean"] = index.latest(settings.recent).years
    spans["earlier_mean"] = index.latest(settings.earlier, skipping=settings.recent).years
    return [
        Level(labels[name], advice.terms[name], int(years[0]), int(years[-1]))
        for name, years in spans.items()
        if name in advice.terms and advice.terms[name] > 0
    ]


def _facts(advice: RuleAdvice, unit: str | None) -> dict[str, str]:
    settings, terms, names = advice.settings, advice.terms, headings("rule.term")
    unit, catch = f" {unit_name(unit)}" if unit else "", advice.advised_catch()
    one, labels = advice.followed, headings("rule.column")
    facts = {
        labels["rule"]: headings("rule.name")[settings.rule],
        labels["index"]: f"{one.name} ({one.years[0]}-{one.years[-1]})",
    }
    for name in ("ratio", "length_ratio", "safeguard", "level", "coefficient"):
        if name in terms:
            facts[names[name]] = f"{terms[name]:.3f}"
    facts[words("rule.words.advice", when=_advice_years(advice))] = format_value(catch) + unit
    lower, upper = advice.interval()
    if np.isfinite(lower):
        facts[labels["range"]] = f"{format_value(lower)} - {format_value(upper)}{unit}"
    if last := advice.evidence.catch.values[-1]:
        facts[words("rule.words.against", year=advice.final_year)] = f"{catch / last - 1:+.0%}"
    if settings.previous_advice:
        facts[labels["against_advice"]] = f"{catch / settings.previous_advice - 1:+.0%}"
    return facts
