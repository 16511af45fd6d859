"""The report's blocks on residuals."""

from collections.abc import Iterator

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.residual_checks import residual_checks
from cpue.report.common import caption, paragraph, said
from cpue.report.diagnostics.blocks import figure, pages, table
from cpue.report.diagnostics.maps import residual_maps
from cpue.report.figures.titles import group_label, scope_title
from cpue_common.document import Block
from cpue_common.document.figure_settings import column_label, figure_settings


def residual_blocks(found: Diagnosis) -> list[Block]:
    if not found.residuals:
        return []
    scores = [own.scores for own in found.residuals]
    titles = [scope_title(own.part) * (len(scores) > 1) for own in found.residuals]
    simulated = found.table("residual_simulation").dropna(axis="columns", how="all")
    return [
        *paragraph(*_outcome(found)),
        figure("residual_qq", caption("residual_qq"), "residuals.plot_qq", scores, titles),
        *table("residual_tests", found.table("residual_tests"), caption("residual_tests")),
        *table("residual_simulation", simulated, caption("residual_simulation")),
        *_patterns(found),
        *_by_group(found),
    ]


def _outcome(found: Diagnosis) -> Iterator[str]:
    if (tests := found.table("residual_tests")).empty:
        return
    yield said("residuals.shown")
    whole = (tests["part"] == "model") & (tests["test"] == "dispersion")
    if len(ratio := tests["effect"][whole].dropna()):
        yield said("residuals.dispersion", ratio=ratio.iloc[0])
    if any(pattern.table["mean"].notna().any() for pattern in found.patterns):
        yield said("residuals.patterns")
    checks = residual_checks(found)
    if titles := [check.title for check in checks if check.status in ("warn", "fail")]:
        yield said("residuals.flagged", titles=titles)
    elif all(check.status == "pass" for check in checks):
        yield said("residuals.sound")


def residual_method(found: Diagnosis) -> Iterator[str]:
    if not found.residuals:
        return
    settings, parts = found.settings, found.model.parts
    yield said(f"diagnostics.{settings.residuals}")
    yield said("diagnostics.two_tables") * (not found.model.has_one_table)
    yield said("diagnostics.simulations", count=settings.simulations)
    if any(part.variances for part in parts):
        yield said(f"diagnostics.{settings.random_effects}")
    if rows := found.sampled.get("simulations"):
        yield said("diagnostics.sample", rows=rows)
        yield said("diagnostics.all_rows") * (not found.residuals[0].is_sample)
    yield said("diagnostics.draw")
    if exact := sum(int((~part.separation.active).sum()) for part in parts):
        yield said("diagnostics.separated", rows=exact)


def _by_group(found: Diagnosis) -> list[Block]:
    blocks: list[Block] = []
    for name, groups in pages("residual_qq_by_group", list(found.group_residuals)):
        scores = [found.group_residuals[group].scores for group in groups]
        text, titles = caption("residual_qq_by_group"), list(map(group_label, groups))
        blocks.append(figure(name, text, "residuals.plot_qq", scores, titles))
    for group, patterns in found.group_patterns.items():
        title = group_label(group)
        text = caption("residual_covariates.group", group=title)
        for name, shown in pages(f"residual_covariates_{group}", patterns):
            blocks.append(figure(name, text, "residuals.plot_patterns", shown, title))
    name = "residual_classes_by_group"
    return blocks + table(name, found.table(name), "", 0)


def _patterns(found: Diagnosis) -> list[Block]:
    blocks: list[Block] = []
    unmasked = (pattern for pattern in found.patterns if pattern.table["mean"].notna().any())
    names = list(dict.fromkeys(pattern.against for pattern in unmasked))
    for name, covariates in pages("residual_covariates", names):
        shown = [own for own in found.patterns if own.against in covariates]
        blocks.append(
            figure(name, caption("residual_covariates"), "residuals.plot_patterns", shown)
        )
    if len(cells := found.table("residual_year_area")) and cells["mean"].notna().any():
        area = next(own.view.area for own in found.residuals if own.view.area is not None).name
        more = "dark" if figure_settings().greyscale else "red"
        text = caption("residual_year_area", area=column_label(area), more=more)
        blocks.append(figure("residual_year_area", text, "residuals.plot_year_area", cells))
    blocks += residual_maps(found)
    name = "residual_patterns"
    blocks += table(name, found.table(name), caption(name), effect=".1%")
    for name in ("residual_classes", "residual_year_area"):
        blocks += table(name, found.table(name), "", 0)
    return blocks
