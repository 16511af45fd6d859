"""Which columns hold the vessel, the area, the position and the time, by their usual names."""

import re
from collections.abc import Hashable

from cpue.prepare.ledger import Logbook
from cpue.prepare.positions import COORDINATES
from cpue_common.tables.names import find_column
from cpue_common.tables.synonyms import any_of, heading_words

_CODE = "( ?(id|no|num|number|code|name|key)|名称?|(登録)?番号|コード)?"
# Whole names, the likeliest first: `vessel_class` is no vessel.
_PATTERNS = {
    "vessel": (any_of("vessel") + _CODE,),
    "trip": (any_of("trip") + _CODE,),
    "area": (
        "(sub ?|stat |fishing |[大中小])?" + any_of("area") + _CODE,
        any_of("port", "square") + _CODE,
    ),
    "latitude": (COORDINATES["latitude"], COORDINATES["northing"]),
    "longitude": (COORDINATES["longitude"], COORDINATES["easting"]),
    "date": (f".*{any_of('date')}.*", ".*"),
    "season": (any_of("month"), any_of("quarter")),
    "depth": (f"((bottom|fishing|mean) ?|操業)?{any_of('depth')}( m|(?<![a-z]).{{1,4}})?",),
}
_KINDS = {"latitude": "iuf", "longitude": "iuf", "depth": "iuf", "date": "M"}


def columns_for(role: str, logbook: Logbook) -> list[Hashable]:
    """The columns that suit the role: the one that `[logbook]` names, then by their own names."""
    stated = getattr(logbook.settings, role) if role in ("vessel", "trip") else None
    named = [] if stated is None else [find_column(logbook.frame.columns, stated)]
    if None in named:  # summed away
        return []
    words = {
        name: heading_words(name)
        for name, dtype in logbook.frame.dtypes.items()
        if dtype.kind in _KINDS.get(role, dtype.kind) and name not in logbook.table.ambiguities
    }
    found = (n for pattern in _PATTERNS[role] for n in words if re.fullmatch(pattern, words[n]))
    return list(dict.fromkeys([*named, *found]))
