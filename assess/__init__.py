"""Stock assessments that read abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from assess.index_series import use_index
    from assess.mse.run import run_mse
    from assess.operating_model.age_shift import shift_ages
    from assess.operating_model.result import fit_operating_model
    from assess.production.fit import fit_production

__all__ = ["fit_operating_model", "fit_production", "run_mse", "shift_ages", "use_index"]
__getattr__ = lazy_exports(
    __name__,
    {
        "fit_operating_model": "assess.operating_model.result",
        "fit_production": "assess.production.fit",
        "run_mse": "assess.mse.run",
        "shift_ages": "assess.operating_model.age_shift",
        "use_index": "assess.index_series",
    },
)
