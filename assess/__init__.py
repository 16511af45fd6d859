"""Stock assessments that read abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from assess.index_series import use_index

__all__ = ["use_index"]
__getattr__ = lazy_exports(
    __name__,
    {
        "fit_production": "assess.production.fit",
        "use_index": "assess.index_series",
    },
)
