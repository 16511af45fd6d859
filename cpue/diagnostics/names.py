"""Which columns hold the vessel, the area, the position and the time, by their usual names."""

import re
from collections.abc import Hashable

from cpue.prepare.ledger import Logbook
from cpue_common.tables.names import fold_name

_CODE = "( ?(id|no|num|number|code|name|key))?"
_DEGREES = "( ?(dd|deg|degrees?|start|mid|[nesw]|[15]))?"
# Whole names, the likeliest first: `vessel_class` is no vessel.
_PATTERNS = {
    "vessel": (
        f"(vessel|boat|ship|vess?){_CODE}|call ?sign|mmsi|imo",
        "(漁船|船舶|船)(名|番号|登録番号|コード| ?id| ?no)?|漁船名称",
    ),
    "trip": (f"(trip|cruise|voyage){_CODE}|航海(番号|コード| ?id| ?no)?",),
    "area": (
        f"(sub ?|stat |fishing )?(area|region|zone|stratum|ground){_CODE}",
        "[大中小]?(海区|海域|漁区|漁場|水域)(名|番号|コード)?",
        f"(base|port|block|square){_CODE}|(根拠地|港|漁港|水揚げ?港)名?",
    ),
    "latitude": (
        f"((start|set|mid|square) ?)?(lat|latitude){_DEGREES}|緯度.{{0,4}}|北緯",
        "y|northing",
    ),
    "longitude": (
        f"((start|set|mid|square) ?)?(lon|long|lng|longitude){_DEGREES}|経度.{{0,4}}|東経",
        "x|easting",
    ),
    "date": (".*(date|年月日|日付|操業日|水揚げ?日).*", ".*"),
    "season": ("month|mon|mm|月|操業月", "quarter|qtr|四半期"),
    "depth": ("((bottom|fishing|mean) ?)?depth( m)?|(操業)?水深.{0,4}",),
}
_KINDS = {"latitude": "iuf", "longitude": "iuf", "depth": "iuf", "date": "M"}


def columns_for(role: str, logbook: Logbook) -> list[Hashable]:
    """The columns whose name and content suit the role, the likeliest first."""
    words = {
        name: re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", fold_name(name)).lower().strip()
        for name, dtype in logbook.frame.dtypes.items()
        if dtype.kind in _KINDS.get(role, dtype.kind) and name not in logbook.table.doubts
    }
    found = (n for pattern in _PATTERNS[role] for n in words if re.fullmatch(pattern, words[n]))
    return list(dict.fromkeys(found))
