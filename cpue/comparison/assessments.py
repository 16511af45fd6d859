"""Assessments side by side: their time series, the steps between them, and their advice."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpue.comparison.member import QUANTITIES, Member
from cpue_common.findings import Finding

#: Besides biomass, whose rho is `mohns_rho`: what a VPA or a production model is judged on.
JUDGED = ("ssb", "recruitment", "f", "b_bmsy", "f_fmsy")
_OF_A_RULE = (
    *("rule", "last_index_year", "ratio", "safeguard", "level", "advice_year", "advised_catch"),
    *("advised_catch_lower", "advised_catch_upper", "capped"),
)


def timeseries_table(members: Sequence[Member]) -> pd.DataFrame:
    frames = {m.name: m.timeseries for m in members if m.timeseries is not None}
    table = pd.concat(frames, names=["run"]).reset_index(level=0).reset_index(drop=True)
    wanted = [f"{quantity}{end}" for quantity in QUANTITIES for end in ("", "_lower", "_upper")]
    return table[["run", "year", *(c for c in wanted if c in table and table[c].notna().any())]]


def _last_year(member: Member) -> int:
    """The last year of data: a model may also give the biomass at the start of the next."""
    series = member.timeseries
    assert series is not None
    caught = series["year"][series["catch"].notna()] if "catch" in series else series["year"]
    return int((caught if len(caught) else series["year"]).max())


def status_table(members: Sequence[Member]) -> pd.DataFrame:
    """Each assessment in its last year, with its retrospective bias, hindcast skill and advice."""
    rows = []
    for member in members:
        if member.timeseries is not None:
            year = _last_year(member)
            last = member.timeseries.set_index("year").loc[year]
            row = {"run": member.name, "year": year}
            row |= {key: last.get(key, np.nan) for key in ("biomass", "ssb", "b_bmsy", "f_fmsy")}
            # A table of published results does not say whether its fit converged.
            converged = member.converged if member.results else None
            rows.append(row | _headline(member.results) | {"converged": converged})
    table = pd.DataFrame(rows)
    return _with_change(table)


def rule_table(members: Sequence[Member]) -> pd.DataFrame | None:
    """The advice of each run's index rule, with the terms that tell the runs apart."""
    rows = [
        {"run": member.name} | {key: own.get(key) for key in _OF_A_RULE}
        for member in members
        if (own := member.results.get("index_rule"))
    ]
    return _with_change(pd.DataFrame(rows)) if rows else None


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    """Each advice against the first, before the last column; and no empty column."""
    table = table.astype({"advice_year": "Int64", "advised_catch": float})
    first = table.iloc[0]
    same_year = table["advice_year"].eq(first["advice_year"]).fillna(False)
    change = table["advised_catch"].where(same_year) / (first["advised_catch"] or np.nan) - 1
    table.insert(table.shape[1] - 1, "advice_change", change)
    return table.dropna(axis="columns", how="all")


def _headline(results: Mapping[str, Any]) -> dict[str, Any]:
    own = results.get("vpa") or results.get("production") or {}
    mase = [value for value in (own.get("mase") or {}).values() if value is not None]
    rho = own.get("mohns_rho") or {}
    status = ("biomass", "ssb", "b_bmsy", "f_fmsy")
    return {key: own[key] for key in status if own.get(key) is not None} | {
        "mohns_rho": rho.get("biomass"),
        **{f"mohns_rho_{name}": rho.get(name) for name in JUDGED},
        "mase": np.mean(mase) if mase else None,
        "advice_year": own.get("advice_year"),
        "advised_catch": own.get("advised_catch"),
    }


def _with_f(members: Sequence[Member]) -> list[Member]:
    return [m for m in members if m.timeseries is not None and "f" in m.timeseries]


def shared_f_ages(members: Sequence[Member]) -> tuple[int, ...] | None:
    meanings = {member.f_ages for member in _with_f(members)}
    return meanings.pop() if len(meanings) == 1 else None


def unlike_mean_f(members: Sequence[Member]) -> Finding | None:
    """Where a mean F over some ages stands beside one over other ages, or unknown ones."""
    meanings = {member.name: member.f_ages for member in _with_f(members)}
    if len(set(meanings.values())) < 2 or not any(meanings.values()):
        return None
    runs = [
        Finding("comparison.f_of.ages", "note", run=name, first=ages[0], last=ages[1])
        if ages
        else Finding(
            f"comparison.f_of.{'unknown' if ages is None else 'biomass'}", "note", run=name
        )
        for name, ages in meanings.items()
    ]
    return Finding("comparison.unlike_f", runs=runs)


def at_age_table(members: Sequence[Member]) -> pd.DataFrame:
    """Empty unless two runs have results by age."""
    frames = {m.name: m.at_age for m in members if m.at_age is not None}
    if len(frames) < 2:
        return pd.DataFrame()
    return pd.concat(frames, names=["run"]).reset_index(level=0).reset_index(drop=True)


def resampled_table(members: Sequence[Member]) -> pd.DataFrame:
    """The limits that each run's indices alone put on its last year and its advice."""
    return pd.DataFrame(
        {"run": member.name, "quantity": quantity, **limits}
        for quantity in (*QUANTITIES, "advised_catch")
        for member in members
        if (limits := member.results.get("index_resampling", {}).get(quantity))
    )


def steps_table(members: Sequence[Member]) -> pd.DataFrame:
    """The relative change from each assessment to the next, in every year that both have."""
    frames = []
    assessed = [(m, m.timeseries.set_index("year")) for m in members if m.timeseries is not None]
    for (before, old), (after, new) in itertools.pairwise(assessed):
        shared = [quantity for quantity in QUANTITIES if quantity in old and quantity in new]
        if "f" in shared and len({before.f_ages, after.f_ages} - {None}) > 1:
            shared.remove("f")
        years = old.index.intersection(new.index)
        change = new.loc[years, shared] / old.loc[years, shared].replace(0, np.nan) - 1
        change = change.dropna(how="all").reset_index()
        frames.append(pd.DataFrame({"from": before.name, "to": after.name} | dict(change.items())))
    return pd.concat(frames, ignore_index=True).dropna(axis="columns", how="all")
