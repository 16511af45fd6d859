"""Stock assessments that read abundance indices."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from assess.eggs import egg_production_index
    from assess.index_series import use_index
    from assess.mse.run import run_mse
    from assess.operating_model.age_shift import shift_ages
    from assess.operating_model.result import fit_operating_model
    from assess.production.fit import fit_production
    from assess.projection.projection import project_stock
    from assess.recruitment.fit import fit_recruitment
    from assess.reference.points import find_reference_points
    from assess.stock.mortality import pauly_mortality
    from assess.stock.reading import read_stock
    from assess.vpa.fit import fit_vpa

__all__ = [
    "egg_production_index",
    "find_reference_points",
    "fit_operating_model",
    "fit_production",
    "fit_recruitment",
    "fit_vpa",
    "pauly_mortality",
    "project_stock",
    "read_stock",
    "run_mse",
    "shift_ages",
    "use_index",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "egg_production_index": "assess.eggs",
        "find_reference_points": "assess.reference.points",
        "fit_operating_model": "assess.operating_model.result",
        "fit_production": "assess.production.fit",
        "fit_recruitment": "assess.recruitment.fit",
        "fit_vpa": "assess.vpa.fit",
        "pauly_mortality": "assess.stock.mortality",
        "project_stock": "assess.projection.projection",
        "read_stock": "assess.stock.reading",
        "run_mse": "assess.mse.run",
        "shift_ages": "assess.operating_model.age_shift",
        "use_index": "assess.index_series",
    },
)
