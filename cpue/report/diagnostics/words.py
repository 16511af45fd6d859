"""What the diagnostics' codes are called for readers."""

from cpue.diagnostics.residual_checks import LIMITS
from cpue.report.model import common_labels
from cpue_common.findings import Finding
from cpue_common.language import say


def tests() -> dict[str, str]:
    """Each residual test with the measure of its effect."""
    return {test: str(Finding(f"diagnostics.test.{test}", "note")) for test in LIMITS}


def diagnostic_title(name: str) -> str:
    return str(Finding(f"diagnostics.diagnostic.{name}", "note"))


def labels() -> dict[str, str]:
    """Headings of the tables' columns."""
    return common_labels() | {
        "year": say("Year", "年"),
        "group": say("Group", "区分"),
        "factor": say("Factor", "因子"),
        "level": say("Level", "水準"),
        "records": say("Records", "記録数"),
        "effort": say("Effort", "努力量"),
        "zero_share": say("Zeros", "ゼロの割合"),
        "period": say("Period", "期間"),
        "decimal_year": say("Time", "時点"),
        "vessels": say("Vessels", "隻数"),
        "returning": say("Returning", "継続"),
        "new": say("New", "新規"),
        "last_seen": say("In their last year", "最終年の船"),
        "type": say("Type", "タイプ"),
        "test": say("Test", "検定"),
        "df": say("df", "自由度"),
        "share": say("Share", "説明率"),
        "statistic": say("Statistic", "統計量"),
        "p_value": say("p", "p 値"),
        "aliased": say("Aliased df", "エイリアス"),
        "aliased_with": say("Aliased with", "重複する項"),
        "gvif": "GVIF",
        "gvif_adjusted": "GVIF^(1/(2 df))",
        "worst": say("Worst", "最悪値"),
        "observed": say("Fitted curve", "推定曲線"),
        "basis_size": say("Basis size", "基底の数"),
        "k_index": say("k-index", "k 指数"),
        "effect": say("Effect size", "効果量"),
        "expected": say("If correct", "正しい場合"),
        "against": say("Against", "変数"),
        "in_model": say("In the model", "モデルに含む"),
        "ks_statistic": say("KS distance", "KS 距離"),
        "residual_mean": say("Mean", "平均"),
        "residual_sd": say("SD", "標準偏差"),
        "dispersion_ratio": say("Dispersion ratio", "分散比"),
        "dispersion_p_value": say("p", "p 値"),
        "zero_ratio": say("Zero ratio", "ゼロ比"),
        "zero_p_value": say("p", "p 値"),
        "outliers": say("Outliers", "外れ値"),
        "step": say("Step", "段階"),
        "change": say("Largest change", "指数の最大変化"),
        "deviance_explained": say("Deviance explained", "逸脱度説明率"),
        "deviance_explained_presence": say("Explained, presence", "説明率（有漁確率）"),
        "deviance_explained_positive": say("Explained, positive", "説明率（有漁時）"),
        "overall": say("Overall influence", "総合影響度"),
        "trend": say("Trend a year", "年あたりの傾向"),
        "value": say("Index", "指数"),
        "se_log": say("SE of log", "対数の標準誤差"),
        "relative_se_log": say("Relative SE", "相対指数の標準誤差"),
        "delta_se_log": say("SE of log, delta", "対数の標準誤差（デルタ法）"),
        "delta_relative_se_log": say("Relative SE, delta", "相対指数の標準誤差（デルタ法）"),
        "ratio": say("Ratio", "比"),
    }


def formats() -> dict[str, str]:
    shares = ("zero_share", "share", "change", "overall", "deviance_explained")
    by_part = ("deviance_explained_presence", "deviance_explained_positive")
    sizes = ("effect", "worst", "observed", "k_index", "ks_statistic", "ratio")
    return {
        **dict.fromkeys((*shares, *by_part), ".1%"),
        **dict.fromkeys(("p_value", "dispersion_p_value", "zero_p_value"), "p"),
        **dict.fromkeys(("n", "records", "vessels", "outliers", "expected"), ",.0f"),
        **dict.fromkeys(("deviance", "statistic", "edf"), ",.1f"),
        **dict.fromkeys((*sizes, "residual_mean", "residual_sd"), "z.3f"),
        "gvif_adjusted": ".2f",
        "gvif": ".4g",
        "df": ".4g",
        "trend": "+z.2%",
    }
