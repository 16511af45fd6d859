"""The egg production method's results by area and month."""

from collections.abc import Sequence

from assess.index_series import IndexSeries
from assess.report.labels import Labels
from cpue_common.document import Block
from cpue_common.language import say


def egg_blocks(series: Sequence[IndexSeries], words: Labels) -> list[Block]:
    labels = {
        "month": say("Month", "月"),
        "area": say("Area", "海区"),
        "daily_eggs": say("Eggs a day", "1 日あたり産卵量"),
        "temperature": say("Temperature", "水温"),
        "gonad_index": say("Gonad index", "生殖腺重量指標値"),
        "fecundity": say("Batch fecundity", "バッチ産卵数"),
        "interval": say("Spawning interval (days)", "産卵間隔（日）"),
        "spawners": say("SSB", "親魚量"),
        "peak": say("The year's month", "年の値に用いた月"),
    }
    return [
        words.table(
            f"egg_method_{one.name}",
            say(
                f"The egg production method behind {one.name}, by month and area, in the index's "
                "unit. A year takes the month whose sum over the areas is largest.",
                f"卵数法（{one.name}）の月別・海区別の結果（指標値の単位）。"
                "海区の合計が最大となる月の値をその年の親魚量とした。",
            ),
            one.workings,
            labels=labels,
            formats={"daily_eggs": ".3g"},
            most_rows=12,
        )
        for one in series
        if one.workings is not None
    ]
