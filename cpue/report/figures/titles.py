"""What the parts, covariates and groups of the diagnostics are called on figures."""

from cpue.diagnostics.residuals.patterns import FITTED
from cpue_common.document.figure_settings import column_label
from cpue_common.language import say
from indices.report.figures import group_title


def scopes() -> dict[str, str]:
    return {
        "model": say("whole model", "モデル全体"),
        "presence": say("presence part", "有漁確率"),
        "positive": say("positive part", "有漁時"),
    }


def scope_title(part: str) -> str:
    return scopes()[part].capitalize()


def against_title(name: str, *, rank: bool = False) -> str:
    if name != FITTED:
        return column_label(name)
    return say("Fitted value (rank)", "予測値（順位）") if rank else say("fitted value", "予測値")


def group_label(group: str) -> str:
    """A group such as "region R1, age 3", with its columns as readers know them."""
    pairs = (pair.partition(" ") for pair in group.split(", "))
    return group_title(", ".join(column_label(name) + gap + level for name, gap, level in pairs))
