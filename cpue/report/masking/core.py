"""The tables of a core fleet, without the shares that would give a few vessels' away."""

from dataclasses import replace

import pandas as pd

from cpue.prepare.core import CoreVessels


def masked_core(core: CoreVessels, least: int) -> CoreVessels:
    """One less a share is that of the other vessels, and two rules may differ by one vessel."""
    if least <= 1:
        return core
    by_year, rules = core.by_year, core.rules
    thin = _few(by_year, by_year["vessels"], least)
    hidden = _few(rules, len(core.vessels), least) | thin.any()
    shares = [name for name in rules if name.endswith("_share") and name != "vessel_share"]
    shown: list[int] = []
    for row in rules[~hidden].sort_values("chosen", ascending=False, kind="stable").index:
        apart = (rules.loc[shown, "core_vessels"] - rules.loc[row, "core_vessels"]).abs() >= least
        if (apart | (rules.loc[shown, shares] == rules.loc[row, shares]).all(axis=1)).all():
            shown.append(row)
    return replace(
        core,
        by_year=by_year.assign(**{name: by_year[name].mask(thin) for name in shares}),
        rules=rules.assign(**{name: rules[name].where(rules.index.isin(shown)) for name in shares}),
    )


def _few(table: pd.DataFrame, vessels: pd.Series | int, least: int) -> pd.Series:
    inside = table["core_vessels"]
    return inside.between(1, least - 1) | (vessels - inside).between(1, least - 1)
