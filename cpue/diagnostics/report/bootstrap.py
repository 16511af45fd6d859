"""The bootstrap's line in the checklist, and its section of the report."""

from cpue.diagnostics.bootstrap import Bootstrap
from cpue.diagnostics.report.blocks import table
from cpue_common.checks import Check
from cpue_common.errors import listing
from cpue_common.language import say
from cpue_common.report import Notice, Paragraph, Section

_WIDER = 1.3


def bootstrap_check(done: Bootstrap) -> Check:
    results = done.results
    ratio, unit = results["median_ratio"], ", ".join(results["by"]) or say("record", "記録")
    reason = say(
        f"By {unit}, its SEs are {ratio:.2f} times the delta method's (median over years).",
        f"{unit}{' ' * unit.isascii()}単位の標準誤差はデルタ法の {ratio:.2f} 倍（年の中央値）。",
    )
    remedy = ""
    if ratio > _WIDER:
        reason += say(" That is much wider.", "デルタ法より大幅に広い。")
        remedy = say(
            "Records are less independent than the model assumes. Use the bootstrap's SEs, as the "
            "index now does.",
            "記録はモデルの仮定ほど独立でない。ブートストラップの標準誤差（この指数の値）を"
            "用いること。",
        )
    elif ratio < 1 / _WIDER:
        reason += say(" That is much narrower.", "デルタ法より大幅に狭い。")
        remedy = say(
            "It may have too few units, or miss a random effect's variation. Prefer the wider SEs.",
            "単位の数が少ないか、ランダム効果の変動を含まないおそれがある。広い方を用いること。",
        )
    elif years := listing(done.summary().query("ratio < 0.6")["year"].unique()):
        reason += say(f" They are much narrower in {years}.", f"{years} 年は大幅に狭い。")
        remedy = say(
            "A bootstrap understates the error of cells with few records. Merge such cells.",
            "記録の少ないセルの誤差はブートストラップでは過小になる。セルを統合すること。",
        )
    title = say("Bootstrap", "ブートストラップ")
    return Check("bootstrap", "warn" if remedy else "pass", title, reason, remedy)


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
