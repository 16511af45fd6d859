"""The report's blocks on residuals."""

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.report.diagnostics.blocks import figure, pages, table
from cpue.report.diagnostics.maps import residual_maps
from cpue.report.figures.titles import group_label, scope_title
from cpue_common.document import Block, Notice, Paragraph
from cpue_common.document.figure_settings import column_label, figure_settings
from cpue_common.language import say


def residual_blocks(found: Diagnosis) -> list[Block]:
    if not found.residuals:
        return []
    blocks: list[Block] = [Paragraph(_method(found))]
    if not found.model.has_one_table:
        text = say(
            "The parts have separate tables, so the residuals are of each part, not of the whole.",
            "二つの部分は別の表によるため、残差は部分ごとのもので、モデル全体のものではない。",
        )
        blocks.append(Notice(text))
    caption = say(
        "Residuals against their expected values, with a pointwise 95% envelope.",
        "残差の QQ プロット。灰色は各点の 95% 包絡。",
    )
    scores = [own.scores for own in found.residuals]
    titles = [scope_title(own.part) * (len(scores) > 1) for own in found.residuals]
    blocks.append(figure("residual_qq", caption, "residuals.plot_qq", scores, titles))
    caption = say(
        "Tests of the residuals. Judge by the effect size: on large data a harmless misfit is "
        "significant.",
        "残差の検定。データが大きいと無害なずれも有意になるため、効果量で判断すること。",
    )
    blocks += table("residual_tests", found.table("residual_tests"), caption)
    caption = say(
        "Statistics of simulated residuals, as DHARMa gives them. A correct model has a mean of "
        "0.5, an SD of 0.289 and ratios of 1. These p-values take the parameters as known.",
        "シミュレーション残差の統計量（DHARMa と同じ定義）。正しいモデルでは平均 0.5、標準偏差 "
        "0.289、比は 1 となる。この p 値はパラメータを既知として扱う。",
    )
    simulated = found.table("residual_simulation").dropna(axis="columns", how="all")
    return [
        *blocks,
        *table("residual_simulation", simulated, caption),
        *_patterns(found),
        *_by_group(found),
    ]


def _by_group(found: Diagnosis) -> list[Block]:
    blocks: list[Block] = []
    caption = say(
        "Residuals against their expected values, for each series of the index.",
        "指標値の系列ごとの残差の QQ プロット。",
    )
    for name, groups in pages("residual_qq_by_group", list(found.group_residuals)):
        scores = [found.group_residuals[group].scores for group in groups]
        titles = list(map(group_label, groups))
        blocks.append(figure(name, caption, "residuals.plot_qq", scores, titles))
    for group, patterns in found.group_patterns.items():
        title = group_label(group)
        caption = say(
            f"Mean and quartiles of the residuals in {title}, by the year and each covariate.",
            f"{title} における、年および各説明変数の階級ごとの残差の平均と四分位範囲。",
        )
        for name, shown in pages(f"residual_covariates_{group}", patterns):
            blocks.append(figure(name, caption, "residuals.plot_patterns", shown, title))
    name = "residual_classes_by_group"
    return blocks + table(name, found.table(name), "", 0)


def _method(found: Diagnosis) -> str:
    settings = found.settings
    kind = {
        "quantile": say("randomised quantile residuals", "ランダム化分位残差"),
        "simulated": say("simulated residuals", "シミュレーション残差"),
    }[settings.residuals]
    text = say(
        f"These are {kind}, on a scale where a correct model makes them standard normal. Figures "
        "and effect sizes are at the fitted parameters. The p-values are at one random draw of "
        "the parameters from their uncertainty, so that they allow for the fitting. "
        f"The {settings.simulations} simulations used the fitted mean, dispersion and shape.",
        f"{kind}を、正しいモデルで標準正規分布に従う尺度で示す。図と効果量は推定値での値である。"
        "p 値は推定の影響を見込むため、不確実性に従って 1 回抽出したパラメータで計算した。"
        f"シミュレーション（{settings.simulations} 回）には平均・分散・形状の推定値を用いた。",
    )
    if any(part.variances for part in found.model.parts):
        text += {
            "keep": say(
                " They kept the fitted random effects.", "ランダム効果は推定値に固定した。"
            ),
            "redraw": say(" They drew new random effects.", "ランダム効果は毎回抽出し直した。"),
        }[settings.random_effects]
    if rows := found.sampled.get("simulations"):
        text += say(
            f" As the data are large, the simulations used a random sample of {rows:,} records.",
            f"データが大きいため、シミュレーションには無作為標本 {rows:,} 件を用いた。",
        )
        if not found.residuals[0].is_sample:
            text += say(" The quantile residuals cover all rows.", "分位残差は全行による。")
    if exact := sum(int((~part.separation.active).sum()) for part in found.model.parts):
        text += say(
            f" {exact:,} rows in cells with a single outcome have no residual in that part.",
            f"結果が一方のみのセルの {exact:,} 行には、その部分の残差がない。",
        )
    return text


def _patterns(found: Diagnosis) -> list[Block]:
    blocks: list[Block] = []
    unmasked = (pattern for pattern in found.patterns if pattern.table["mean"].notna().any())
    names = list(dict.fromkeys(pattern.against for pattern in unmasked))
    caption = say(
        "Mean residual by class of the fitted value, the year and each covariate. Grey bars are "
        "quartiles, which should run from -0.67 to 0.67.",
        "予測値、年、各変数の階級ごとの残差の平均。"
        "灰色は四分位範囲で、-0.67 から 0.67 が期待される。",
    )
    for name, covariates in pages("residual_covariates", names):
        shown = [own for own in found.patterns if own.against in covariates]
        blocks.append(figure(name, caption, "residuals.plot_patterns", shown))
    if len(cells := found.table("residual_year_area")) and cells["mean"].notna().any():
        area = next(own.view.area for own in found.residuals if own.view.area is not None).name
        area = column_label(area)
        more = say("Dark", "濃い色") if figure_settings().greyscale else say("Red", "赤")
        caption = say(
            f"Mean residual by year and {area}. {more} is more than the model expects. A run of "
            "one shade means that the area has a trend of its own, unless the model has one.",
            f"年・{area} 別の残差の平均。{more}は予測より多い。同じ色が続く場合、"
            "その海域は独自の傾向をもつ（モデルが既に表している場合を除く）。",
        )
        blocks.append(figure("residual_year_area", caption, "residuals.plot_year_area", cells))
    blocks += residual_maps(found)
    caption = say(
        "The share of the residuals' variance that lies between each variable's classes. The fit "
        "leaves little for a factor in the model, whose p-value is then mostly chance.",
        "残差の分散のうち、各変数の階級間の差で説明される割合。モデルに含む因子では"
        "ほぼゼロとなり、その p 値は主に偶然による。",
    )
    blocks += table("residual_patterns", found.table("residual_patterns"), caption, effect=".1%")
    for name in ("residual_classes", "residual_year_area"):
        blocks += table(name, found.table(name), "", 0)
    return blocks
