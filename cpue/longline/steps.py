"""The findings by which an index records its longline steps."""

from dataclasses import replace

from cpue.index import notes
from cpue.index.settings import IndexSettings
from cpue.longline.records import Fleet
from cpue.longline.squares import Squares
from cpue_common.findings import Finding
from indices.index import Index


def step(case: str, **facts: object) -> Finding:
    return Finding(f"longline.step.{case}", "note", **facts)


def with_steps(index: Index, *steps: Finding) -> Index:
    return replace(index, steps=(*index.steps, *map(str, steps)))


def record_steps(fleet: Fleet) -> list[Finding]:
    settings, steps = fleet.settings, []
    if fleet.core and (rule := settings.core_vessels):
        kept = fleet.core.summary().iloc[0]
        steps.append(
            step(
                "core",
                rank=rule.rank,
                times=rule.times,
                span=f" ({rule.years[0]}-{rule.years[1]})" if rule.years else None,
                count=len(fleet.core.names),
                total=len(fleet.core.vessels),
                catch=kept["catch_share"],
                effort=kept["effort_share"],
            )
        )
    if own := settings.aggregate:
        steps.append(step("aggregate", size=settings.square_size))
        steps += [step("filter", condition=condition) for condition in own.filters]
    if fleet.settings.squares and (counts := fleet.monitoring) is not None:
        low, high = counts[counts["vessels"] == "all"]["squares"].agg(["min", "max"])
        steps.append(step("squares_fished", low=low, high=high))
    return steps


def square_steps(squares: Squares, name: str, index: IndexSettings, fleet: Fleet) -> list[Finding]:
    own, rates, model = squares.settings, squares.rates, squares.rates.model
    bias = step("bias_corrected" if index.bias_correction else "not_bias_corrected")
    logged, whose = model.main.problem.response.logged, own.count_from if fleet.core else "fleet"
    weighting = "strata_cosine" if own.cosine else "strata"
    steps = [
        step("model", model=notes.model_step(model), bias=bias if logged else None),
        *notes.layout_steps(model, rates.layout),
        *notes.part_steps(model, index),
        step(weighting, strata=own.strata, size=own.count_size, whose=whose),
    ]
    if name in ("constant", "variable"):
        steps.append(step(name))
    else:
        steps.append(step("mixed_scaled" if own.rescale else "mixed", weight=float(name[1:])))
    counts = {"filled": rates.filled.sum(), "negative": rates.negative.sum()}
    if any(counts.values()) or squares.left_out:
        steps.append(step("filled", total=rates.rates.size, left_out=squares.left_out, **counts))
    return steps
