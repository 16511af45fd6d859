"""The part of a report that sets a study beside its variants."""

import pandas as pd

from cpue.study.result import Run
from cpue_common.language import say
from cpue_common.report import Section, Table


def variant_sections(run: Run) -> list[Section]:
    if not run.variants:
        return []
    rows = [(name, variant.converged) for name, variant in run.variants.items()]
    table = Table(
        "variants",
        say(
            "Variants, each with a report in its own folder.", "別設定。各フォルダに報告書がある。"
        ),
        pd.DataFrame(rows, columns=["variant", "converged"]),
        labels={"variant": say("Variant", "別設定"), "converged": say("Converged", "収束")},
    )
    return [Section(say("Variants", "別設定"), [table])]
