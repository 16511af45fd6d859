"""What a report says of adjustments to an index, and of the stored versions behind it."""

from functools import partial

from cpue.comparison.versions import Recorded
from cpue_common.document import Block, Facts, Figure, Paragraph, Section, Table
from cpue_common.language import say
from indices.comparison.comparison import compare
from indices.index import Index
from indices.report.comparison import column_labels
from indices.report.figures import plot_overlay


def version_facts(versions: list[Recorded]) -> list[Facts]:
    """For the head of a report."""
    named = ", ".join(dict.fromkeys(map(str, versions)))
    return [Facts({say("Stored indices used", "使用した登録済み指標値"): named})] if named else []


def title(index: Index) -> str:
    return index.description.name or say("Index", "指標値")


def published_lines(version: str, pinned: str) -> str:
    return say(
        f"Published as {version}\nBy its id: {pinned}",
        f"登録した版 {version}\nID による指定: {pinned}",
    )


def published_facts(version: str, pinned: str) -> Facts:
    return Facts({say("Published as", "登録した版"): f"{version} ({pinned})"})


def adjusted_notice(steps: tuple[str, ...]) -> Paragraph:
    lead = say("index.csv holds the index after these steps:", "index.csv は次の補正後の値である:")
    return Paragraph(" ".join([lead, *steps]))


def adjustment_section(before: Index, after: Index, steps: tuple[str, ...]) -> Section:
    both = compare({say("adjusted", "補正後"): after, say("before", "補正前"): before})
    caption = say(
        "The index after and before its adjustments, each over its mean in the shared years.",
        "補正後と補正前の指標値。それぞれ共通する年の平均で割った。",
    )
    columns = [*after.key_columns, "value", "se_log", "lower", "upper", "note"]
    labels = column_labels() | {"note": say("Note", "備考"), "age": say("Age", "年齢")}
    adjusted = say("The adjusted index, with 95% limits.", "補正後の指標値と 95% 区間。")
    blocks: list[Block] = [
        *map(Paragraph, steps),
        Figure("adjustments", caption, partial(plot_overlay, both)),
        Table("adjusted_index", adjusted, after.to_frame()[columns], labels),
    ]
    return Section(say("Adjustments", "補正"), blocks)
