"""Selectivity in a projection: the current curves, with random errors and targeting."""

from dataclasses import dataclass

import numpy as np

from assess.operating_model.backend import Vector
from assess.operating_model.part_settings import FisherySettings


def autoregress(innovations: Vector, correlation: float, first: Vector | float) -> Vector:
    """x[0] = first, and x[i] = correlation x[i-1] + innovations[i], along the first axis."""
    series = innovations.copy()
    series[0] = first
    for place in range(1, len(series)):
        series[place] += correlation * series[place - 1]
    return series


@dataclass(frozen=True, eq=False)
class FutureCurve:
    """One fishery's selectivity."""

    #: By draw, replicate and age.
    curves: Vector
    fishery: FisherySettings
    #: The share of the target age among the fishery's ages in the last fitted years.
    usual_share: float

    def at(self, year: int, numbers: Vector) -> Vector:
        """The selectivity in a year counted from 0, given numbers by catch, replicate and age."""
        future = self.fishery.future
        curve = np.broadcast_to(self.curves[year // future.every], numbers.shape)
        if future.target_age is None:
            return curve
        shortfall = np.maximum(1 - _target_share(self.fishery, numbers) / self.usual_share, 0)
        targeted = curve.copy()
        targeted[..., future.target_age] *= 1 + future.target_strength * shortfall
        return targeted


def draw_curve(
    fishery: FisherySettings, current: Vector, past_numbers: Vector, normal: Vector
) -> FutureCurve:
    """`normal` holds standard normal draws by age, year and replicate."""
    future = fishery.future
    first, last = future.ages or fishery.ages
    shocks = future.sd * normal[first : last + 1, :: future.every]
    errors = np.zeros((len(current), *shocks.shape[1:]))
    errors[first : last + 1] = autoregress(
        np.sqrt(1 - future.correlation**2) * shocks, future.correlation, shocks[0]
    )
    if last == fishery.ages[1]:
        errors[last + 1 :] = errors[last]
    usual = np.nan
    if future.target_age is not None:
        usual = float(_target_share(fishery, past_numbers[-future.target_years :]).mean())
    return FutureCurve(current * np.exp(np.moveaxis(errors, 0, -1)), fishery, usual)


def _target_share(fishery: FisherySettings, numbers: Vector) -> Vector:
    first, last = fishery.future.ages or fishery.ages
    return numbers[..., fishery.future.target_age] / numbers[..., first : last + 1].sum(-1)
