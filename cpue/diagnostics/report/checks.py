"""The checklist's lines on the diagnostics.

With enough rows any misfit is significant, so a test is flagged only if it is large as well.
"""

import numpy as np
import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.report import words
from cpue_common.checks import Check, Status
from cpue_common.errors import listing
from cpue_common.language import say

LEVEL = 0.01
#: The effect sizes that earn a warning and a failure. Those of ratios hold either way round.
LIMITS = {
    "uniformity": (0.03, 0.1),
    "dispersion": (1.2, 2.0),
    "zeros": (1.1, 2.0),
    "outliers": (2.0, np.inf),
    **dict.fromkeys(("temporal", "serial", "spatial"), (0.05, np.inf)),
}
_PATTERN, _CONCURVITY, _TARGETING = 0.01, 0.8, 0.2
_RAW_DISPERSION = 2.0
_FEW_RECORDS = 10


def checklist(found: Diagnosis) -> list[Check]:
    residual = (_residual_test(found, *line) for line in _residual_lines())
    others = (_patterns, _collinearity, _concurvity, _basis, _coverage, _targeting, _failures)
    return [check for check in (*residual, *(line(found) for line in others)) if check]


def _residual_lines() -> list[tuple[str, tuple[str, ...], str, str]]:
    return [
        (
            "residual_distribution",
            ("uniformity", "outliers"),
            say("Distribution of residuals", "残差の分布"),
            say(
                "Look at the QQ plot, check the extreme records, and try another family.",
                "QQ プロットと極端な記録を確認し、他の分布族を試すこと。",
            ),
        ),
        (
            "dispersion",
            ("dispersion",),
            say("Dispersion", "ばらつき"),
            say(
                "Check the largest catches, add a missing term, or try another family.",
                "極端に大きい漁獲を確認し、不足している項を加えるか、他の分布族を試すこと。",
            ),
        ),
        (
            "zeros",
            ("zeros",),
            say("Zeros", "ゼロの数"),
            say(
                "Try a delta model, or a term that tells where the species cannot be caught.",
                "デルタ型モデルか、漁獲されない条件を表す項を試すこと。",
            ),
        ),
        (
            "correlation",
            ("temporal", "serial", "spatial"),
            say("Independence of records", "記録の独立性"),
            say(
                "The SEs are likely too small. Add a term in time or space, or bootstrap by trip "
                "or vessel.",
                "標準誤差が過小のおそれがある。時間や空間の項を加えるか、航海または船単位の"
                "ブートストラップを行うこと。",
            ),
        ),
    ]


def _where(found: Diagnosis, part: str) -> str:
    return f" ({words.scopes()[part]})" if len(found.model.parts) > 1 else ""


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _residual_test(
    found: Diagnosis, name: str, tests: tuple[str, ...], title: str, remedy: str
) -> Check | None:
    table = found.table("residual_tests")
    if table.empty or (table := table[table["test"].isin(tests)]).empty:
        return None
    sizes, either = table["effect"], table["test"].isin(["dispersion", "zeros"])
    sizes = sizes.where(~either | (sizes >= 1), 1 / sizes)
    limits = np.array([LIMITS[test] for test in table["test"]])
    grades = (sizes.to_numpy()[:, None] > limits).sum(axis=1) * (table["p_value"] < LEVEL)
    table = table.assign(grade=grades, size=sizes)
    shown = table[table["grade"] > 0] if grades.any() else table
    order = ["grade", "size"] if grades.any() else ["grade"]
    shown = shown.sort_values(order, ascending=False, kind="stable").drop_duplicates("test")
    sentences = [
        f"{words.tests()[row.test]} {row.effect:z.3f}, {_p(row.p_value)}{_where(found, row.part)}"
        for row in shown.itertuples()
    ]
    reason = say("; ".join(sentences) + ".", "、".join(sentences) + "。")
    grade = int(grades.max())
    if name == "dispersion" and not grade and (raw := _raw_dispersion(found)):
        grade, reason = 1, reason + raw
    if not grade and (shown["p_value"] < LEVEL).any():
        reason += say(" Significant, but of no practical size.", "有意だが実質的な大きさではない。")
    statuses: tuple[Status, ...] = ("pass", "warn", "fail")
    return Check(name, statuses[grade], title, reason, remedy)


def _raw_dispersion(found: Diagnosis) -> str:
    """Normal scores tame the largest catches, which DHARMa's ratio of raw variances weighs."""
    table = found.table("residual_simulation")
    sizes = np.abs(np.log(table["dispersion_ratio"].clip(lower=1e-300)))
    sizes = sizes[(sizes > np.log(_RAW_DISPERSION)) & (table["dispersion_p_value"] < LEVEL)]
    if sizes.empty:
        return ""
    worst = table.loc[sizes.idxmax()]
    ratio, where = worst["dispersion_ratio"], _where(found, str(worst["part"]))
    return say(
        f" But on the response's scale the variance is {ratio:,.2f} times that simulated{where}.",
        f"ただし応答変数の尺度では、分散がシミュレーションの {ratio:,.2f} 倍である{where}。",
    )


def _patterns(found: Diagnosis) -> Check | None:
    if (table := found.table("residual_patterns")).empty:
        return None
    flagged = table[(table["effect"] > _PATTERN) & (table["p_value"] < LEVEL / len(table))]
    flagged = flagged.sort_values("effect", ascending=False).drop_duplicates("against")
    names = listing(
        (
            f"{words.against_title(row.against)} {row.effect:.1%}{_where(found, row.part)}"
            for row in flagged.itertuples()
        ),
        4,
    )
    return Check(
        "residual_patterns",
        "warn" if names else "pass",
        say("Patterns in residuals", "残差の偏り"),
        say(
            f"Share of the residuals' variance that goes with {names}.",
            f"残差の分散のうち次の変数で説明される割合: {names}。",
        )
        if names
        else say(
            "No covariate clearly explains more than 1% of the residuals' variance.",
            "残差の分散の 1% 超を明確に説明する変数はない。",
        ),
        say(
            "Add the term or interaction, or let its effect bend with s().",
            "その項や交互作用を加えるか、s() で非線形にすること。",
        ),
    )


def _named(found: Diagnosis, rows: pd.DataFrame, column: str) -> str:
    cells = zip(rows["part"], rows["term"], rows[column], strict=True)
    return listing(f"{term} {value:.2f}{_where(found, part)}" for part, term, value in cells)


def _collinearity(found: Diagnosis) -> Check | None:
    if (table := found.table("gvif")).empty:
        return None
    title, limit = say("Collinearity", "多重共線性"), found.settings.gvif_limit
    aliased, year = table[table["aliased"] > 0], found.views.main.year.name
    pairs = zip(aliased["term"], aliased["aliased_with"], strict=True)
    each = ((term, other) for term, others in pairs for other in others.split(", "))
    names = listing(dict.fromkeys(" ~ ".join(sorted(pair)) for pair in each))
    if (confounded := aliased[aliased["term"] == year]).size:
        other = confounded["aliased_with"].iloc[0]
        reason = say(
            f"{year} is confounded with {other}: a change in one cannot be told from the other.",
            f"{year} は {other} と交絡しており、両者の変化を区別できない。",
        )
        remedy = say(
            "Drop that term, merge its levels, or split the series where it changes.",
            "その項を除くか、水準を統合するか、変化の前後で系列を分けること。",
        )
        return Check("collinearity", "fail", title, reason, remedy)
    # Smooths are judged by their concurvity.
    smooths = set(found.table("concurvity").get("term", ()))
    plain = table[np.isfinite(table["gvif_adjusted"]) & ~table["term"].isin(smooths)]
    high = _named(found, plain[plain["gvif_adjusted"] > limit], "gvif_adjusted")
    reason = say(f"Aliased: {names}. ", f"エイリアス: {names}。") * bool(names)
    reason += (
        say(
            f"GVIF^(1/(2 df)) is above {limit:g} for {high}.",
            f"GVIF^(1/(2 df)) が {limit:g} を超える項: {high}。",
        )
        if high
        else say(
            f"No {'other ' * bool(names)}GVIF^(1/(2 df)) of a fixed term is above {limit:g}.",
            f"GVIF^(1/(2 df)) が {limit:g} を超える固定効果は{'他に' * bool(names)}ない。",
        )
    )
    remedy = say(
        "Keep one of the terms that say the same. It matters most if the year is among them.",
        "同じ情報をもつ項は一つにすること。年の項が含まれなければ指数への影響は小さい。",
    )
    return Check("collinearity", "warn" if high or names else "pass", title, reason, remedy)


def _concurvity(found: Diagnosis) -> Check | None:
    if (table := found.table("concurvity")).empty:
        return None
    high = _named(found, table[table["observed"] > _CONCURVITY], "observed")
    return Check(
        "concurvity",
        "warn" if high else "pass",
        say("Concurvity", "共曲線性"),
        say(f"Other terms nearly reproduce {high}.", f"他の項でほぼ再現できる平滑化項: {high}。")
        if high
        else say(
            f"Other terms reproduce at most {table['observed'].max():.0%} of a fitted curve.",
            f"推定曲線のうち他の項で再現できるのは最大 {table['observed'].max():.0%} である。",
        ),
        say(
            "Do not read these curves alone, and see whether the index moves without them.",
            "曲線を単独で解釈せず、その項を除いて指数が変わるか確かめること。",
        ),
    )


def _basis(found: Diagnosis) -> Check | None:
    if (table := found.table("basis_size")).empty:
        return None
    full = table["edf"] > 0.8 * table["basis_size"]
    stiff = table[full & (table["k_index"] < 0.97) & (table["p_value"] < 0.05)]
    names = _named(found, stiff, "k_index")
    return Check(
        "basis_size",
        "warn" if names else "pass",
        say("Basis size", "基底の数"),
        say(
            f"These use up their basis and leave a pattern (k-index): {names}.",
            f"基底を使い切り、残差に構造が残る項（k 指数）: {names}。",
        )
        if names
        else say("No smooth is clearly too stiff.", "基底が明らかに不足する平滑化項はない。"),
        say("Double k and fit again.", "k を 2 倍にして推定し直すこと。"),
    )


def _coverage(found: Diagnosis) -> Check | None:
    if (table := found.table("coverage")).empty or table["records"].isna().all():
        return None
    few = listing(table["year"][table["records"] < _FEW_RECORDS])
    fleet = found.table("vessel_turnover").iloc[1:]
    fresh = listing(fleet["year"][fleet["returning"] == 0]) if len(fleet) else ""
    reason = say(
        f"Fewer than {_FEW_RECORDS} records in {few}. ", f"{few} 年は記録が {_FEW_RECORDS} 件未満。"
    ) * bool(few)
    reason += say(
        f"No vessel of {fresh} had fished before.", f"{fresh} 年は以前から操業する船がない。"
    ) * bool(fresh)
    return Check(
        "coverage",
        "warn" if reason else "pass",
        say("Coverage", "データの充足"),
        reason.strip()
        or say(
            f"Every year with data has at least {_FEW_RECORDS} records.",
            f"データのある年はすべて記録が {_FEW_RECORDS} 件以上ある。",
        ),
        say(
            "Leave out thin years, and split the series where the whole fleet changes.",
            "記録の少ない年は除き、船がすべて入れ替わる年で系列を分けること。",
        ),
    )


def _targeting(found: Diagnosis) -> Check | None:
    if (change := found.targeting_change) is None or np.isnan(change):
        return None
    return Check(
        "targeting",
        "warn" if change > _TARGETING else "pass",
        say("Targeting terms", "狙いの項"),
        say(
            f"They move the index by up to {change:.0%}.",
            f"狙いの項により指数は最大 {change:.0%} 変わる。",
        ),
        say(
            "Catch composition also follows abundance. Carry the index without them as a variant.",
            "漁獲組成は資源量によっても変わる。狙いの項のない指数も別設定として示すこと。",
        ),
    )


def _failures(found: Diagnosis) -> Check | None:
    if not found.failures:
        return None
    names = listing(dict.fromkeys(map(words.diagnostic_title, found.failures)))
    return Check(
        "diagnostics",
        "warn",
        say("Missing diagnostics", "計算できなかった診断"),
        say(f"These could not be worked out: {names}.", f"次の診断は計算できなかった: {names}。"),
        say("Their absence is no pass: see the report.", "合格を意味しない。報告書を参照のこと。"),
    )
