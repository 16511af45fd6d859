"""The report's blocks on why the index differs from the nominal one."""

from collections.abc import Sequence

import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.groups import group_names
from cpue.diagnostics.influence import Influence, statistics
from cpue.report.common import caption, paragraph, said
from cpue.report.diagnostics.blocks import figure, pages, table
from cpue.report.figures.titles import group_label, scopes
from cpue_common.document import Block, joined
from cpue_common.document.figure_settings import column_label

#: A region has no plot of a term whose overall influence is below this, unless it is the largest.
_SLIGHT = 0.05


def influence_blocks(found: Diagnosis) -> list[Block]:
    return [*_steps(found), *_influence(found)]


def _steps(found: Diagnosis) -> list[Block]:
    if (steps := found.table("steps")).empty:
        return []
    by, indices = found.estimate.index.by, found.table("step_index")
    rows, sentences = found.sampled.get("refits", 0), []
    sampled = caption("steps.sample", rows=rows) * bool(rows)
    if steps["change"].notna().any():
        top = steps.loc[steps["change"].idxmax()]
        sentences.append(
            said("effects.steps", term=column_label(top["term"]), change=top["change"])
        )
    each = caption("steps.figure", first=column_label(steps["term"].iloc[0]))
    text = joined(caption("steps.table"), caption("steps.dash") * steps["change"].iloc[1:].hasnans)
    blocks = [*table("steps", steps, text), *table("step_index", indices, "", 0)]
    blocks += _step_figures(found, indices, joined(each, sampled), sampled)
    if len(both := found.table("targeting_index")):
        text, plot = joined(caption("targeting_index"), sampled), "influence.plot_targeting_index"
        blocks.append(figure("targeting_index", text, plot, both, by))
        blocks += table("targeting_index", both, "", 0)
        if pd.notna(change := found.targeting_change):
            sentences.append(said("effects.targeting", change=change))
    return [*paragraph(*sentences), *blocks]


def _step_figures(found: Diagnosis, indices: pd.DataFrame, each: str, sampled: str) -> list[Block]:
    """`each` is the caption of the steps of one series."""
    if not (by := found.estimate.index.by):
        return [figure("steps", each, "influence.plot_steps", indices)]
    text = joined(caption("steps.groups"), sampled)
    groups = pd.Series(group_names(indices, by), indices.index)
    blocks: list[Block] = [
        figure(name, text, "influence.plot_group_steps", indices[groups.isin(own)], by)
        for name, own in pages("steps", list(groups.unique()))
    ]
    for group in groups.unique() if found.drawn_apart else ():
        rows = indices[groups == group]
        blocks.append(
            figure(f"steps_{group}", _of_group(group, each), "influence.plot_steps", rows)
        )
    return blocks


def _of_group(group: str, text: str) -> str:
    return joined(text, caption("of_group", group=group_label(group))) if group else text


def _influence(found: Diagnosis) -> list[Block]:
    if (summary := found.table("influence")).empty:
        return []
    annual, ranked = found.table("influence_by_year"), summary.sort_values("overall")[::-1]
    whole = ranked[ranked["part"] == "model"]
    terms, text, blocks = list(whole["term"]), caption("influence.figure"), []
    for top in whole.dropna(subset="overall").head(1).itertuples():
        blocks += paragraph(
            said("effects.influence", term=column_label(top.term), overall=top.overall)
        )
    blocks += table("influence", summary, caption("influence.table"))
    grouped, plot = found.table("influence_by_group"), "influence.plot_influence"
    drawn = (grouped if len(grouped) else annual).query("part == 'model'")
    blocks += [] if len(grouped) else [figure("influence", text, plot, drawn, terms)]
    for name, own in pages("influence", list(dict.fromkeys(grouped.get("group", ())))):
        blocks.append(figure(name, text, plot, drawn[drawn["group"].isin(own)], terms))
    blocks += table("influence_by_year", annual, "", 0) + table(
        "influence_by_group", grouped, "", 0
    )
    blocks += _cdi(found.influences, ranked, found.settings.cdi_plots)
    for group, rows in (
        grouped.groupby("group", sort=False) if found.drawn_apart and len(grouped) else ()
    ):
        ranked = statistics(rows).sort_values("overall", ascending=False)
        ranked = ranked[ranked["overall"] >= min(_SLIGHT, ranked["overall"].max())]
        each = [own for own in found.group_influences if own.group == group]
        blocks += _cdi(each, ranked, found.settings.cdi_plots)
    return blocks


def _cdi(influences: Sequence[Influence], ranked: pd.DataFrame, most: int) -> list[Block]:
    each = {(own.part, own.term): own for own in influences if own.shown}
    keys = zip(ranked["part"], ranked["term"], strict=True)
    blocks: list[Block] = []
    for own in [each[key] for key in keys if key in each][:most]:
        where = "" if own.part == "model" else f" ({scopes()[own.part]})"
        text = _of_group(own.group, caption("cdi", term=column_label(own.term) + where))
        name = "_".join(
            filter(None, ("cdi", own.part * (own.part != "model"), own.term, own.group))
        )
        blocks.append(figure(name, text, "influence.plot_cdi", own))
    return blocks
