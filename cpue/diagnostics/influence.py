"""How much each term moves the index from the nominal one (Bentley et al. 2012)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.diagnostics.groups import MOST_APART, record_groups
from cpue.diagnostics.view import (
    Classes,
    LogbookView,
    LogbookViews,
    means,
    quantile_classes,
    totals,
)
from cpue.index.roles import Layout
from cpue.index.term_roles import is_predicted
from cpue.model.arrays import Floats, Integers, combinations
from cpue.model.part import Part
from cpue.model.terms.coding import Coding
from cpue.model.terms.variables import Variable
from cpue_common.findings import Finding

_MOST_LEVELS = 40
#: Some of the fitted rows, or all.
Rows = Integers | slice


@dataclass(frozen=True, eq=False)
class Influence:
    """One term of one part, or several whose effects cannot be told apart."""

    part: str
    term: str
    #: What the classes are of, and the scale of their effects: "log", "logit" or "identity".
    axis: str
    link: str
    #: A row a class: `level`, `effect` (from the mean over records) and its `standard_error`.
    effects: pd.DataFrame
    #: The share of each year's records (down) in each class (across).
    shares: Floats
    #: By year, the factor by which the term raised the nominal index.
    annual: pd.Series
    #: The region or fleet whose records it is of; empty for all records.
    group: str = ""

    @property
    def shown(self) -> bool:
        """Whether masking has left any effect."""
        return bool(self.effects["effect"].notna().any())


def influences(
    views: LogbookViews,
    part: Part,
    layout: Layout,
    aliased: Mapping[Coding, list[Coding]],
) -> list[Influence]:
    """delta(year) is the mean of a term's contribution in that year less its mean over all rows.

    With a log link the influence is exp(delta). With a logit it is the year's mean probability
    over what that would be without delta, and otherwise 1 + delta / the mean response.

    Terms that share a variable, or are aliased, count as one, as their separate contributions
    depend on the contrasts. Of an interaction with the year or the index's groups, only what is
    common to all years counts. Each of the index's groups then has the same again, from its own
    records and with its own effects.
    """
    if not part.design.rows:
        return []
    view = views.of(part)[0]
    groups, found = record_groups(view, layout.groups.recorded), list[Influence]()
    for codings, label in _together(part, layout, aliased):
        found += _of_term(views, part, layout, codings, label, groups)
    return found


def _of_term(
    views: LogbookViews,
    part: Part,
    layout: Layout,
    codings: list[Coding],
    label: str,
    groups: Classes,
) -> Iterator[Influence]:
    view, places = views.of(part)
    fitted, index_columns = places[part.separation.active], set(layout.groups.frame)
    contribution = np.zeros(len(part.coefficients))
    for coding in codings:
        contribution[part.columns[coding]] = part.coefficients[part.columns[coding]]
    whole = part.design.times(contribution[part.aliasing.kept])
    variables = list(dict.fromkeys(v for coding in codings for v in coding.variables))
    own = [variable for variable in variables if not set(variable.columns) <= index_columns]
    link = "log" if part.problem.response.logged else part.family.link
    member = groups.codes[fitted] if len(groups) else None
    for place, name in [(-1, ""), *enumerate(groups.labels)]:
        inside = np.flatnonzero(member == place) if name else slice(None)
        if not len(fitted[inside]):
            continue
        rows, effect, frequency = fitted[inside], whole[inside], part.data.frequency
        weights, year = None if frequency is None else frequency[inside], view.year.codes[rows]
        constant = set(layout.groups.recorded if name else ())
        crossed = [v for v in variables if v not in own and not set(v.columns) <= constant]
        shared = bool(crossed) and is_predicted(codings[0], layout.term_roles)
        if shared:
            cells = (_cells(part, each, inside)[0] for each in (crossed, own))
            effect = _common_effect(effect, next(cells), next(cells), weights)
        effect = effect - np.average(effect, weights=weights)
        classes = _classes(part, own, effect, view, rows, inside)
        delta = means(year, len(view.year), effect, weights)
        scale = part.problem.response.log_base
        undrawn = name and len(groups) > MOST_APART
        errors = np.nan if shared or undrawn else _errors(part, codings, classes, inside)
        shown = np.where(view.hidden(classes.codes, len(classes), rows), np.nan, scale)
        effects = shown * means(classes.codes, len(classes), effect, weights)
        table = pd.DataFrame(
            {"level": classes.labels, "effect": effects, "standard_error": shown * errors}
        )
        codes, size = year * len(classes) + classes.codes, len(view.year) * len(classes)
        counts = totals(codes, size, weights).reshape(len(view.year), -1)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        shares[view.withheld(codes, size, rows, yearly=True).reshape(shares.shape)] = np.nan
        thin = np.isin(view.years, views.main.thin_years)
        if name and view.vessel is not None:
            thin |= view.hidden(year, len(view.year), rows)
        annual = pd.Series(
            np.where(thin, np.nan, _factor(part, link, delta, year, inside)), view.years
        )
        yield Influence(part.problem.name, label, classes.name, link, table, shares, annual, name)


def _together(
    part: Part, layout: Layout, aliased: Mapping[Coding, list[Coding]]
) -> list[tuple[list[Coding], str]]:
    """Sets of linked terms, each with its name."""
    index_columns = set(layout.groups.frame)
    columns = {
        coding: {c for v in coding.variables for c in v.columns} - index_columns
        for coding in part.columns
    }
    sets: list[list[Coding]] = []
    for coding in (coding for coding, own in columns.items() if own):

        def linked(other: Coding, coding: Coding = coding) -> bool:
            fixed = all(is_predicted(own, layout.term_roles) for own in (coding, other))
            return fixed and bool(
                columns[coding] & columns[other] or other in aliased.get(coding, ())
            )

        joined = [members for members in sets if any(map(linked, members))]
        place = sets.index(joined[0]) if joined else len(sets)
        sets = [members for members in sets if members not in joined]
        sets.insert(place, [*(member for members in joined for member in members), coding])

    def name(members: list[Coding]) -> str:
        if len(members) == 1:
            return members[0].term.label
        variables = (v for c in members for v in c.variables if set(v.columns) - index_columns)
        return " & ".join(dict.fromkeys(variable.name for variable in variables))

    return [(members, name(members)) for members in sets]


def _cells(part: Part, variables: list[Variable], inside: Rows) -> tuple[Integers, Integers]:
    """The combinations of the variables on these fitted rows, with numbers cut into classes."""
    coded = []
    for variable in variables:
        values = part.problem.records.values[variable][part.separation.active][inside]
        if variable.is_factor:
            coded.append((values, variable.size))
        else:
            covariates = (values.real, values.imag) if variable.second else (values,)
            for own in covariates:
                classes = quantile_classes("", own, 40 // (len(variables) * len(covariates)) + 2)
                coded.append((classes.codes, len(classes)))
    return combinations(coded, len(part.data.y[inside]))


def _common_effect(
    effect: Floats, groups: Integers, cells: Integers, weights: Floats | None
) -> Floats:
    """g(cell) in the least-squares fit of effect = a(group) + g(cell)."""
    weights = np.ones(len(effect)) if weights is None else weights
    table = sparse.coo_array((weights, (groups, cells))).tocsr()
    per_group, per_cell = table.sum(axis=1), table.sum(axis=0)
    by_group, by_cell = np.bincount(groups, weights * effect), np.bincount(cells, weights * effect)
    scaled = table @ sparse.diags_array(1 / per_cell)
    normal = np.diag(per_group) - (scaled @ table.T).toarray()
    levels = np.linalg.lstsq(normal, by_group - scaled @ by_cell, rcond=1e-10)[0]
    return ((by_cell - table.T @ levels) / per_cell)[cells]


def _classes(
    part: Part,
    variables: list[Variable],
    effect: Floats,
    view: LogbookView,
    rows: Integers,
    inside: Rows,
) -> Classes:
    """The term's levels, or classes of its covariate, or else classes of its effect."""
    values = [part.problem.records.values[v][part.separation.active][inside] for v in variables]
    name = " : ".join(variable.name for variable in variables)
    if len(variables) == 1 and not (variables[0].is_factor or variables[0].second):
        return quantile_classes(name, values[0])
    if all(variable.is_factor for variable in variables):
        codes, examples = _cells(part, variables, inside)
        if len(examples) <= _MOST_LEVELS and not view.hidden(codes, len(examples), rows).all():
            levels = [
                np.array(variable.levels)[own[examples]]
                for variable, own in zip(variables, values, strict=True)
            ]
            labels = [":".join(names) for names in zip(*levels, strict=True)]
            return Classes(name, codes, labels).in_reading_order()
    count = 12
    if view.least_vessels > 1 and view.vessel is not None:
        count = int(np.clip(len(view.vessel) // (2 * view.least_vessels), 2, count))
    classes = quantile_classes("", effect, count)
    name = str(Finding("diagnostics.by_effect", "note", term=name))
    return Classes(name, classes.codes, [str(rank + 1) for rank in range(len(classes))])


def _errors(part: Part, codings: list[Coding], classes: Classes, inside: Rows) -> Floats:
    """The standard error of each class's mean contribution less the overall mean."""
    design, weights = part.design, part.data.frequency
    wanted = np.zeros(len(part.coefficients), dtype=bool)
    for coding in codings:
        wanted[part.columns[coding]] = True
    wanted, size = wanted[part.aliasing.kept], len(classes)
    member = np.zeros(design.rows)
    member[inside] = 1
    weights, codes = member if weights is None else member * weights, np.zeros(design.rows, int)
    codes[inside] = classes.codes
    # The widest term cannot be left out of a design.
    used = wanted | (np.arange(design.width) >= design.dense_width)
    sums = design.select(used).totals_by(weights, codes, size)
    counts = np.maximum(totals(codes, size, weights), 1e-300)
    contrasts = (sums / counts[:, None] - sums.sum(axis=0) / counts.sum()) * wanted[used]
    whole = np.zeros((size, len(part.coefficients)))
    whole[:, np.flatnonzero(part.aliasing.kept)[used]] = contrasts
    return np.sqrt(np.maximum(part.posterior.covariance_of(part.forms(whole)).diagonal(), 0))


def _factor(part: Part, link: str, delta: Floats, year: Integers, inside: Rows) -> Floats:
    eta, frequency = part.active_eta[inside], part.data.frequency
    weights = None if frequency is None else frequency[inside]
    if link == "log":
        return np.exp(delta * part.problem.response.log_base)
    if link == "identity":
        factor = 1 + delta / np.average(eta, weights=weights)
        return np.where(factor > 0, factor, np.nan)
    with_it, without = (
        means(year, len(delta), part.family.mean(own), weights) for own in (eta, eta - delta[year])
    )
    return with_it / without


def annual_table(found: list[Influence]) -> pd.DataFrame:
    """`part`, `term`, `year`, `influence`. A whole delta model's is the product of its parts'."""
    series = {(own.part, own.term): own.annual for own in found}
    for term in dict.fromkeys(own.term for own in found if own.part != "model"):
        parts = pd.concat([own.annual for own in found if own.term == term], axis="columns")
        series["model", term] = parts.sort_index().prod(axis="columns", min_count=1)
    rows = [
        (part, term, year, value)
        for (part, term), own in sorted(series.items(), key=lambda item: item[0][0] != "model")
        for year, value in own.items()
    ]
    return (
        pd.DataFrame(rows, columns=["part", "term", "year", "influence"])
        if rows
        else pd.DataFrame()
    )


def group_table(found: list[Influence]) -> pd.DataFrame:
    """The same for each of the index's groups, which the column `group` names."""
    names = dict.fromkeys(own.group for own in found)
    each = {name: annual_table([own for own in found if own.group == name]) for name in names}
    return pd.concat(each, names=["group"]).reset_index("group") if each else pd.DataFrame()


def statistics(annual: pd.DataFrame) -> pd.DataFrame:
    """overall = exp(mean |delta|) - 1; trend = exp(slope of delta on 1, 2, ... years) - 1."""
    rows = []
    for (part, term), own in annual.groupby(["part", "term"], sort=False) if len(annual) else ():
        delta = np.log(own["influence"].dropna().to_numpy())
        slope = np.polyfit(np.arange(len(delta)), delta, 1)[0] if len(delta) > 1 else np.nan
        overall = np.abs(delta).mean() if len(delta) else np.nan
        rows.append((part, term, np.expm1(overall), np.expm1(slope)))
    return pd.DataFrame(rows, columns=["part", "term", "overall", "trend"])
