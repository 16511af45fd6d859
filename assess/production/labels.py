"""What readers call the quantities of a production model."""

from cpue_common.language import say

_SYMBOLS = {
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "msy": "MSY",
    "bmsy_k": "Bmsy/K",
    "bmin": "Bmin",
    "bmin_k": "Bmin/K",
    "b_bmsy": "B/Bmsy",
    "f_fmsy": "F/Fmsy",
    "b_bmin": "B/Bmin",
    "fmsy_f": "Fmsy/F",
    "f": "F",
    "beta": "sdc/sdf",
    "alpha": "sdi/sdb",
}


def label(quantity: str) -> str:
    """`q.survey` reads "q (survey)"."""
    name, _, index = quantity.partition(".")
    if index:
        return f"{label(name)} ({index})"
    stem, _, kind = name.rpartition("_")
    kinds = {
        "deterministic": say("deterministic", "決定論的"),
        "stochastic": say("stochastic", "確率論的"),
    }
    if kind in kinds:
        return f"{label(stem)} ({kinds[kind]})"
    words = {
        "biomass": say("Biomass", "資源量"),
        "catch": say("Catch", "漁獲量"),
        "limit": say("Limit", "限界管理基準値"),
        "depletion": say("First B/K", "初年の B/K"),
        "initial_f": say("First F", "初年の F"),
        "f_at_bmin": say("F at Bmin", "Bmin を維持する F"),
        "catch_at_bmin": say("Catch at Bmin", "Bmin での漁獲量"),
        "f_at_bmin_f": say("F at Bmin / F", "Bmin を維持する F / F"),
    }
    return (_SYMBOLS | words).get(name, name)
