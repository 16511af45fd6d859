"""The page of a trial."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from cpue.report.figures.simulation import MOST_PANELS, plot_recovery, plot_scores
from cpue.simulation.design import Design
from cpue.simulation.scores import Trial
from cpue.simulation.settings import FisherySettings
from cpue_common.document import Block, Facts, Figure, Paragraph, Report, Section, Table
from cpue_common.errors import listing
from cpue_common.findings import Finding
from cpue_common.language import say


def trial_report(
    trial: Trial,
    design: Design,
    checks: Sequence[Finding],
    warnings: Sequence[str],
    *,
    title: str | None,
    masked: bool,
) -> Report:
    summary, by_year, by_replicate = trial.summary(), trial.by_year(), trial.by_replicate()
    labels = _labels()
    formats = dict.fromkeys(["trend_error", "trend_error_se", "trend_rmse"], ".2%")
    formats |= dict.fromkeys(["rmse", "coverage", "coverage_se", "years_missing"], ".1%")
    panels = by_year.groupby(["model", *trial.by]).ngroups
    cut = say(f" The first {MOST_PANELS} are shown.", f"最初の {MOST_PANELS} 枚を示す。")
    overview: list[Block] = [
        Paragraph(_truth_in_words(design)),
        Figure(
            "recovery",
            say(
                f"The true index, and the estimates of {trial.replicates:,} replicates.",
                f"真の指標値と、{trial.replicates:,} 回の反復における推定値。",
            )
            + cut * (panels > MOST_PANELS),
            partial(plot_recovery, by_year, trial.by),
        ),
        Table(
            "scores",
            say(
                "Errors are logs of estimate over truth, each relative to its geometric mean. The "
                "trend's error is their slope a year; above zero, a decline is understated.",
                "誤差は、それぞれ幾何平均で割った推定値と真値の比の対数。傾向の誤差はその年あたりの"
                "傾きで、正なら減少を過小評価している。",
            ),
            summary,
            labels,
            formats,
        ),
    ]
    details: list[Block] = [
        Figure(
            "scores",
            say(
                "Mean and middle 95% of the trend's error (left). Share of years whose interval "
                "holds the truth (right); the band is 93-97%.",
                "傾向の誤差の平均と中央 95%（左）。区間が真値を含む年の割合（右、帯は 93～97%）。",
            ),
            partial(plot_scores, by_replicate, summary),
        ),
        Table("by_year", say("Each year.", "年別の結果。"), by_year, labels, formats, most_rows=20),
        Table(
            "replicates",
            say("Each replicate.", "反復ごとの結果。"),
            by_replicate,
            labels,
            formats,
            most_rows=5,
        ),
    ]
    if warnings and masked:
        warnings = [
            say(
                f"Warnings may name vessels, so they went only to the console ({len(warnings)}).",
                f"警告（{len(warnings)} 件）は船名を含みうるため、画面にのみ表示した。",
            )
        ]
    kind = say("Simulation test", "シミュレーションによる検証")
    return Report(
        title=f"{kind}: {title}" if title else kind,
        summary=overview,
        sections=[
            Section(say("Errors and coverage", "誤差と被覆率"), details),
            Section(
                say("What was simulated", "シミュレーションの設定"), _set_up(design, trial.truth)
            ),
        ],
        checks=checks,
        warnings=warnings,
    )


def _truth_in_words(design: Design) -> str:
    source, settings = design.source, design.settings
    if isinstance(source, FisherySettings):
        scenario: str = settings.scenario or "steady"
        if settings.fishery:
            scenario += say(", with changed settings", "、設定を一部変更")
        return say(
            f"The logbooks come from a simulated fishery ({scenario}), whose true index is known.",
            f"真の指標値が既知の仮想漁業（{scenario}）から操業記録を生成した。",
        )
    text = say(
        f"The study's own fit is taken as the truth, and {source.column} is drawn from it "
        "for the logbook's records. Covariates, targeting scores, random effects and the choice of "
        "records stay as they were. This shows what the data can support if the main model is "
        "right, and what each variant then loses. It cannot show that the main model is right.",
        f"ベースケースの推定結果を真値とし、実際の各記録の {source.column} をそこから生成した。"
        "説明変数、主成分スコア、変量効果、用いる記録は元のままである。ベースケースのモデルが正しい場合の"
        "精度と、感度解析で失われるものが分かる。ベースケースのモデルが正しいことの証明にはならない。",
    )
    if settings.shared:
        groups, sd = ", ".join(settings.shared), settings.shared_sd
        text += say(
            f" Records with the same {groups} also share an error with a log-scale SD of {sd:g}.",
            f"{groups} が同じ記録には、対数の標準偏差 {sd:g} の共通の誤差を加えた。",
        )
    if source.constant:
        text += say(
            " Draws below zero were set to zero, which raises the poorest years above the truth.",
            "負になった値は 0 としたため、低水準の年は真値より高めになる。",
        )
    return text


def _set_up(design: Design, truth: pd.DataFrame) -> list[Block]:
    models = [(name, model.family, model.formula) for name, model in design.models.items()]
    table = pd.DataFrame(models, columns=["model", "family", "formula"])
    blocks: list[Block] = [Table("models", say("The models.", "モデル。"), table, _labels())]
    if searched := listing(design.searched):
        text = say(
            f"In {searched}, the formula is the largest model, and each replicate chooses from it.",
            f"{searched} の式は最大モデルであり、項は反復ごとに選択し直した。",
        )
        blocks.append(Paragraph(text))
    if design.chosen:
        text = say(
            f"The truth is the model chosen from the real records: {design.chosen}.",
            f"真値は、実際の記録から選択されたモデル（{design.chosen}）による。",
        )
        blocks.append(Paragraph(text))
    if adjusted := listing(design.adjusted):
        text = say(
            f"The index of {adjusted} is scored before its adjustments.",
            f"{adjusted} の指標値は、補正（adjustments）前の値で評価した。",
        )
        blocks.append(Paragraph(text))
    facts: dict[str, object] = {"seed": design.seed}
    if isinstance(design.source, FisherySettings):
        facts |= {key: str(value) for key, value in design.source.to_dict().items()}
        caption = say("The first replicate's logbook.", "1 回目の反復の操業記録。")
        blocks.append(Table("logbook", caption, design.logbook, most_rows=5))
    true_index = Table(
        "truth", say("The true index.", "真の指標値。"), truth, _labels(), most_rows=5
    )
    return [Facts(facts), *blocks, true_index]


def _labels() -> dict[str, str]:
    return {
        "model": say("Model", "モデル"),
        "family": say("Family", "誤差分布"),
        "formula": say("Formula", "式"),
        "year": say("Year", "年"),
        "years": say("Years", "年数"),
        "value": say("Value", "値"),
        "truth": say("Truth", "真値"),
        "median": say("Median", "中央値"),
        "lower": "2.5%",
        "upper": "97.5%",
        "replicate": say("Replicate", "反復"),
        "replicates": say("Replicates", "反復数"),
        "failed": say("Failed", "失敗"),
        "trend_error": say("Trend error", "傾向の誤差"),
        "trend_error_se": say("its SE", "その標準誤差"),
        "trend_rmse": say("Trend RMSE", "傾向の RMSE"),
        "rmse": say("Yearly RMSE", "年別の RMSE"),
        "coverage": say("Coverage", "被覆率"),
        "coverage_se": say("its SE", "その標準誤差"),
        "years_missing": say("Years missing", "値のない年"),
    }
