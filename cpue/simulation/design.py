"""What a trial simulated, and the models that it tried."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from cpue.model.settings import ModelSettings
from cpue.simulation.resimulation import CatchSource
from cpue.simulation.settings import FisherySettings, TrialSettings


@dataclass(frozen=True, eq=False)
class Design:
    settings: TrialSettings
    seed: int
    models: Mapping[str, ModelSettings]
    #: The models that a search chooses anew in each replicate.
    searched: list[str]
    #: Those whose study adjusts its index afterwards.
    adjusted: list[str]
    #: Where the catches come from.
    source: FisherySettings | CatchSource
    #: The first replicate's logbook, of a simulated fishery.
    logbook: pd.DataFrame | None = None
    #: The true model, if a search chose it from the study's own records.
    chosen: str = ""
