"""The tables that the sections of an age-structured assessment name, each read once."""

import pandas as pd

from assess.advice.age_structured import AdvicePlan
from assess.age_table import AgeTable
from assess.fields import TableInput
from assess.inputs.age_table import read_age_table
from assess.inputs.columns import read_yearly
from assess.projection.future import FutureTables
from assess.projection.settings import ProjectionSettings
from assess.recruitment.settings import RecruitmentSettings
from assess.reference.settings import ReferenceSettings
from assess.vpa.problem import VpaTables
from assess.vpa.settings import VpaSettings
from cpue_common.errors import warn
from cpue_common.findings import Finding

_PREDATOR = ("biomass", "predator", "predator_biomass", "predator_biomass_t")
_ADOPTED = ("weight_at_age", "catch_weight_at_age", "maturity", "natural_mortality", "selectivity")
_SSB = ("ssb", "ssb_t", "sb", "spawning_biomass", "親魚量")
_RECRUITS = ("recruitment", "recruits", "recruits_million", "r", "加入量", "加入尾数")


def read_pairs(source: TableInput) -> pd.DataFrame:
    columns = {
        "ssb": read_yearly(source, _SSB, alone=False),
        "recruitment": read_yearly(source, _RECRUITS, alone=False),
    }
    table = pd.DataFrame(columns)
    if halves := table.index[table.isna().any(axis=1)].tolist():
        warn(Finding("recruitment.half_pairs", years=halves))
    return table.dropna().reset_index().assign(replaced=False)


def read_vpa_tables(settings: VpaSettings) -> VpaTables:
    selectivity, predation = None, settings.predation
    if settings.terminal_f == "selectivity" and settings.selectivity is not None:
        selectivity = read_age_table(settings.selectivity, "vpa.selectivity")
    if predation is None:
        return VpaTables(selectivity)
    predator = read_yearly(predation.predator, _PREDATOR, predation.column)
    return VpaTables(selectivity, predator, read_age_table(predation.shape, "vpa.predation.shape"))


def read_adopted(settings: ReferenceSettings) -> dict[str, AgeTable]:
    keys = (*_ADOPTED, "fmsy") if isinstance(settings.fmsy, tuple) else _ADOPTED
    return {
        key: read_age_table(given, f"reference_points.{key}")
        for key in keys
        if (given := getattr(settings, key)) is not None
    }


def read_future(settings: ProjectionSettings) -> FutureTables:
    if settings.predator is not None:
        return FutureTables(predator=read_yearly(settings.predator, _PREDATOR))
    if settings.natural_mortality is None:
        return FutureTables()
    return FutureTables(read_age_table(settings.natural_mortality, "projection.natural_mortality"))


def read_advice_plan(
    recruitment: RecruitmentSettings | None,
    reference_points: ReferenceSettings | None,
    projection: ProjectionSettings | None,
    seed: int,
) -> AdvicePlan:
    data = None if recruitment is None else recruitment.data
    reference_points = reference_points or ReferenceSettings()
    return AdvicePlan(
        recruitment=recruitment,
        pairs=None if data is None else read_pairs(data),
        reference_points=reference_points,
        adopted=read_adopted(reference_points),
        projection=projection,
        future=read_future(projection) if projection else FutureTables(),
        seed=seed,
    )
