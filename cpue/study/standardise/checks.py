"""The checklist's lines on the fit and its index."""

from cpue.model.cautions import part_title
from cpue.selection.rivals import years_without_value
from cpue.study.standardise.result import Standardisation
from cpue_common.checks import Check
from cpue_common.errors import listing
from cpue_common.findings import Finding
from cpue_common.language import say

_WIDE = 0.5  # a standard error of the log


def fit_checks(done: Standardisation) -> list[Check | Finding]:
    checks = [_convergence(done), _separation(done), _aliasing(done), _estimates(done)]
    checks += [_precision(done)]
    return [*(check for check in checks if check is not None), *done.model.main.problem.checks]


def _convergence(done: Standardisation) -> Check:
    failures = [f"{part_title(p.problem.name)}: {p.failure}" for p in done.model.parts if p.failure]
    return Check(
        "convergence",
        "fail" if failures else "pass",
        say("Convergence", "収束"),
        f"{'; '.join(failures)}." if failures else say("The fit converged.", "推定は収束した。"),
        say(
            "Drop or merge the terms involved, or make a factor a random intercept.",
            "関係する項を除くか水準を統合する、または因子をランダム効果にすること。",
        ),
    )


def _separation(done: Standardisation) -> Check | None:
    parts = [part for part in done.model.parts if part.family.limits]
    if not parts:
        return None
    empty, full = ([cell for p in parts for cell in p.separation.cells(sign)] for sign in (-1, 1))
    full = [cell or say("the whole logbook", "全データ") for cell in full]
    reason = say(f"Only zeros in {listing(empty, 5)}. ", f"ゼロのみ: {listing(empty, 5)}。") * bool(
        empty
    )
    reason += say(f"No zeros in {listing(full, 5)}.", f"ゼロなし: {listing(full, 5)}。") * bool(
        full
    )
    return Check(
        "separation",
        "warn" if reason else "pass",
        say("Separation", "分離"),
        reason.strip() or say("No level has a single outcome.", "結果が一方に偏った水準はない。"),
        say(
            "These cells stand at their limit and add no uncertainty. Merge any that are small.",
            "これらのセルは極限値とし、不確実性を見込んでいない。記録が少なければ統合すること。",
        ),
    )


def _aliasing(done: Standardisation) -> Check:
    aliased = listing(dict.fromkeys(label for part in done.model.parts for label in part.aliased))
    return Check(
        "aliasing",
        "warn" if aliased else "pass",
        say("Aliased terms", "エイリアス"),
        say(
            f"Some columns of {aliased} cannot be estimated.",
            f"{aliased} の一部の列は推定できない。",
        )
        if aliased
        else say("The design has full rank.", "計画行列はフルランクである。"),
        say(
            "They repeat other terms or stand for empty cells. No index value rests on them.",
            "他の項と重複するか、空のセルに当たる。指数の値はこれらの係数によらない。",
        ),
    )


def _estimates(done: Standardisation) -> Check:
    table = done.estimate.index.table
    gaps = years_without_value(done.estimate.index)
    missing = sorted(set(table["year"]) - set(table["year"][table["n"] > 0]))
    reason = say(f"No value in {listing(gaps)}. ", f"{listing(gaps)} 年は値がない。") * bool(gaps)
    reason += say(
        f"No records in {listing(missing)}.", f"{listing(missing)} 年は記録がない。"
    ) * bool(missing)
    notes = table["note"][table["value"].isna() & (table["n"] > 0)]
    return Check(
        "estimates",
        "fail" if table["value"].isna().all() else "warn" if reason else "pass",
        say("A value for every year", "各年の指数値"),
        reason.strip() or say("Every year has a value.", "すべての年に値がある。"),
        f"{gaps[0]}: {notes[table['year'] == gaps[0]].iloc[0]}"
        if gaps
        else say("Nothing was interpolated.", "補間はしていない。"),
    )


def _precision(done: Standardisation) -> Check | None:
    table = done.estimate.index.to_frame().dropna(subset="relative_se_log")
    if table.empty:
        return None
    errors = table["relative_se_log"]
    median, worst, year = errors.median(), errors.max(), table["year"][errors.idxmax()]
    return Check(
        "precision",
        "warn" if worst > _WIDE else "pass",
        say("Precision", "精度"),
        say(
            f"The SE of the log index has a median of {median:.3f}, and is at most "
            f"{worst:.3f} ({year}).",
            f"指数の対数の標準誤差は中央値 {median:.3f}、最大 {worst:.3f}（{year} 年）。",
        ),
        say(
            "Weight an assessment by the yearly SEs, or leave out years with few records.",
            "資源評価では年ごとの標準誤差で重み付けするか、記録の少ない年を除くこと。",
        ),
    )
