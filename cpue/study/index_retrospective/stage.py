"""The index's own retrospective: drop the last years, make it again, and find Mohn's rho."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from cpue.selection.chosen import chosen_formula
from cpue.study.outcome import Outcome
from cpue.study.refit import refit_index
from cpue.study.schema import Study
from cpue_common.document import Block, Figure, Notice, Section, Table
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.language import say
from cpue_common.retrospective import RefitError, Retrospective, refit_peels
from indices.comparison.scale import long_table, without_empty_group
from indices.index import Index
from indices.report.comparison import column_labels, with_group_titles
from indices.report.figures import group_title, plot_peels

#: An index is revised far less than an assessment, for which the usual limit is about 0.2.
_NOTABLE_RHO = 0.1
_FEWEST_YEARS = 2


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    index = earlier["standardise"].index if "standardise" in earlier else None
    if index is None:
        remedy = "Add [logbook] and [model], or remove the section."
        raise InputError("[index_retrospective] needs an index to refit", remedy=remedy)
    assert study.index_retrospective is not None
    full = _values(index)
    full["value"] /= full.groupby("group")["value"].transform("mean")
    years = full["year"][full["value"].notna()]
    final = int(years.max())
    peels = min(study.index_retrospective.peels, final - int(years.min()) + 1 - _FEWEST_YEARS)
    if 0 < peels < study.index_retrospective.peels:
        warn(
            Finding("index_retrospective.fewer", peels=peels, asked=study.index_retrospective.peels)
        )
    refits, failures = refit_peels(partial(_peel, study, full, final), peels, final)
    frames = {0: full} | {peel: values for peel, (values, _) in refits.items()}
    found = Retrospective.of(frames, final, ["group"], failures)
    chosen = {final: chosen_formula(earlier["standardise"].results)}
    chosen |= {final - peel: formula for peel, (_, formula) in refits.items()}
    summary = found.summary().drop(columns="quantity")
    rho = found.rho["value"]
    results = {"mohns_rho": rho, "peels": found.series["peel"].nunique() - 1}
    results |= {"failed": len(found.failures)}
    if study.selection:
        results["formulas"] = {str(year): formula for year, formula in chosen.items()}
    if index.by:
        results["by_group"] = dict(zip(summary["group"], summary["rho"], strict=True))
    return Outcome(
        title="",
        result=found,
        results={"index_retrospective": results},
        sections=[_section(found, summary, chosen)],
        checks=[_check(found, summary, chosen, index.converged)],
    )


def _values(index: Index) -> pd.DataFrame:
    return long_table({"": index})[["year", "group", "value"]].copy()


def _peel(study: Study, full: pd.DataFrame, final: int, peel: int) -> tuple[pd.DataFrame, str]:
    """The peeled index, scaled to the full one over the years that both have, and its choice."""
    # Only the values are compared, so the SEs need no bootstrap.
    study = study.model_copy(update={"bootstrap": None})
    done = refit_index(study, until=final - peel, adjusted=False)
    if not done.converged or done.index is None:
        raise RefitError("the fit did not converge")
    both = _values(done.index).merge(full, on=["year", "group"], suffixes=("", "_full"))
    sums = both.dropna().groupby("group")[["value", "value_full"]].sum()
    both["value"] *= both["group"].map(sums["value_full"] / sums["value"])
    return both.drop(columns="value_full"), chosen_formula(done.results)


def _check(
    found: Retrospective, summary: pd.DataFrame, chosen: Mapping[int, str], converged: bool
) -> Finding:
    usable, failed = summary.dropna(subset="rho"), len(found.failures)
    if not converged:
        return Finding("index_retrospective.index_retrospective.unconverged", "not checked")
    if usable.empty and failed:
        return Finding("index_retrospective.index_retrospective.failed", failed=failed)
    if usable.empty:
        return Finding("index_retrospective.index_retrospective.short", "not checked")
    worst = usable.loc[np.abs(usable["rho"]).idxmax()]
    asides, advice = [], []
    if abs(worst["rho"]) > _NOTABLE_RHO:
        advice.append(Finding("index_retrospective.advice.changes"))
    if failed:
        asides.append(Finding("index_retrospective.aside.failed", failed=failed))
        advice.append(Finding("index_retrospective.advice.failed"))
    groups = found.series["group"].unique()
    if unseen := [group_title(group) for group in groups if group not in set(usable["group"])]:
        asides.append(Finding("index_retrospective.aside.unseen", "note", groups=unseen))
    if years := [year for year, own in chosen.items() if own != chosen[found.final_year]]:
        asides.append(Finding("index_retrospective.aside.other_models", "note", years=years))
    elif any(chosen.values()):
        asides.append(Finding("index_retrospective.aside.same_model", "note"))
    return Finding(
        f"index_retrospective.index_retrospective.{'group' if worst['group'] else 'rho'}",
        "warn" if advice else "pass",
        rho=worst["rho"],
        group=group_title(worst["group"]),
        peels=worst["peels"],
        asides=asides,
        advice=advice,
    )


def _section(found: Retrospective, summary: pd.DataFrame, chosen: Mapping[int, str]) -> Section:
    labels = column_labels() | {
        "peel": say("Years dropped", "除いた年数"),
        "rho": say("Mohn's rho", "Mohn の ρ"),
        "peels": say("Peels", "再推定の回数"),
        "difference": say("Against the full index", "全期間の値との差"),
    }
    errors = found.relative_errors().rename(columns={"value": "difference"})
    lines = say(
        "The index as it would have been made in earlier years, each scaled to the full index "
        "over its own years. A dot marks each one's last year.",
        "過去の各時点で得られたはずの指標値（それぞれの期間で全期間の指標値に尺度を合わせた）。"
        "点は各々の最終年。",
    )
    rho = say(
        "Mohn's rho: the mean relative difference in the last year of each peel. Above zero, a "
        "last value tends to be revised down.",
        "Mohn の ρ（各再推定の最終年での相対差の平均）。正なら最終年の値は下方修正されやすい。",
    )
    each = say("The difference in each peel's last year.", "各再推定の最終年での相対差。")
    blocks: list[Block] = [
        Notice(say(f"Peel {peel} failed: {cause}", f"{peel} 年を除いた再推定は失敗した: {cause}"))
        for peel, cause in found.failures.items()
    ]
    blocks += [
        Figure("index_retrospective", lines, partial(plot_peels, found.series)),
        Table("index_mohns_rho", rho, without_empty_group(summary), labels, {"rho": "+.3f"}),
        Table("index_peels", each, without_empty_group(errors), labels, {"difference": "+.1%"}, 12),
    ]
    if any(chosen.values()):
        caption = say(
            "The model that the search chose from the records up to each year.",
            "各年までの記録から選択されたモデル。",
        )
        models = pd.DataFrame({"last_year": list(chosen), "formula": list(chosen.values())})
        headings = labels | {"formula": say("Formula", "式")}
        blocks.append(Table("index_peel_models", caption, models, headings))
    title = say("Retrospective of the index", "指標値のレトロスペクティブ解析")
    return Section(title, with_group_titles(blocks))
