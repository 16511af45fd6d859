"""The bootstrap's section of the report."""

from cpue.report.diagnostics.blocks import table
from cpue.uncertainty.bootstrap import Bootstrap, bootstrap_check
from cpue_common.document import Notice, Paragraph, Section
from cpue_common.language import say


def bootstrap_section(done: Bootstrap) -> Section:
    results, check = done.results, bootstrap_check(done)
    text = say(
        f"The index's standard errors are from {results['replicates']} refits, each with a random "
        f"weight for every one of {results['units']:,} units. ",
        f"指数の標準誤差は、{results['units']:,} 単位に無作為な重みを与えた "
        f"{results['replicates']} 回の再推定による。",
    )
    verdict = (Paragraph if check.status == "pass" else Notice)(text + check.reason)
    caption = say(
        "The bootstrap's standard errors beside the delta method's.",
        "ブートストラップとデルタ法の標準誤差。",
    )
    return Section(check.title, [verdict, *table("bootstrap", done.summary(), caption)])
