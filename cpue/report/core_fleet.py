"""The choice of a core fleet, as blocks of a report."""

from functools import partial

import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.report.figures.core_fleet import plot_thresholds
from cpue_common.document import Block, Figure, Paragraph, Table, headings, words


def core_fleet_blocks(logbook: Logbook, least_vessels: int = 0) -> list[Block]:
    """Shares that are those of fewer than `least_vessels` vessels are left blank."""
    if (core := logbook.core) is None:
        return []
    amount = "catch" if "catch_share" in core.rules else "record"
    unit = "trips" if columns_for("trip", logbook.as_logged) else "records"
    rules = _masked(core.rules, len(core.vessels), least_vessels)
    by_year = _masked(core.by_year, core.by_year["vessels"], least_vessels)
    (chosen,) = core.summary().to_dict("records")
    facts = {"amount": amount, "unit": unit, "vessels": len(core.vessels), **chosen}
    labels = headings("core_fleet.columns")
    shares = {name: ".1%" for name in rules if name.endswith("_share")}
    draw = partial(plot_thresholds, rules, f"{amount}_share", unit)
    return [
        Paragraph(words("core_fleet.text.kept", share=chosen[f"{amount}_share"], **facts)),
        Figure("core_fleet", words("core_fleet.text.figure", amount=amount), draw),
        Table("core_fleet_by_year", words("core_fleet.text.by_year"), by_year, labels, shares),
        Table(
            "core_fleet_rules", words("core_fleet.text.rules"), rules, labels, shares, most_rows=72
        ),
    ]


def _masked(table: pd.DataFrame, vessels: pd.Series | int, least: int) -> pd.DataFrame:
    """One less the share is that of the other vessels, so they must be enough too."""
    inside = table["core_vessels"]
    few = inside.between(1, least - 1) | (vessels - inside).between(1, least - 1)
    amounts = [name for name in table if name.endswith("_share") and name != "vessel_share"]
    return table.assign(**{name: table[name].mask(few) for name in amounts})
