"""The choice of a core fleet, as blocks of a report."""

from functools import partial

import pandas as pd

from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.report.figures.core_fleet import plot_thresholds
from cpue_common.document import Block, Figure, Paragraph, Table, headings, joined, words


def core_fleet_blocks(logbook: Logbook) -> list[Block]:
    if (core := logbook.core) is None:
        return []
    amount = "catch" if "catch_share" in core.rules else "record"
    unit = "trips" if columns_for("trip", logbook.as_logged) else "records"
    rules, by_year = core.rules, core.by_year
    (chosen,) = core.summary().to_dict("records")
    facts = {"amount": amount, "unit": unit, "vessels": len(core.vessels), **chosen}
    labels = headings("core_fleet.columns")
    shares = {name: ".1%" for name in rules if name.endswith("_share")}
    kept = chosen[f"{amount}_share"]
    share = words("core_fleet.text.share", share=kept, amount=amount)
    draw = partial(plot_thresholds, rules, f"{amount}_share", unit)
    return [
        Paragraph(joined(words("core_fleet.text.kept", **facts), share * bool(pd.notna(kept)))),
        Figure("core_fleet", words("core_fleet.text.figure", amount=amount), draw),
        Table("core_fleet_by_year", words("core_fleet.text.by_year"), by_year, labels, shares),
        Table(
            "core_fleet_rules", words("core_fleet.text.rules"), rules, labels, shares, most_rows=72
        ),
    ]
