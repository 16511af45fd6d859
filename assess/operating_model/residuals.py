"""A fit's observations beside its predictions, as tidy tables."""

import numpy as np
import pandas as pd

from assess.operating_model.fit import Fit


def index_fits(fit: Fit) -> pd.DataFrame:
    """Residuals are on the scale of the errors, over their SD. `observed` is as fitted."""
    model, frames = fit.problem.model, []
    every = zip(fit.problem.series, model.cpue + model.surveys, fit.evaluation.indices, strict=True)
    for name, data, fitted in every:
        survey = fit.problem.settings.surveys.get(name)
        natural = survey is not None and survey.errors == "normal"
        observed, predicted = data.observed, fitted.predicted
        gap = observed - predicted if natural else np.log(observed / predicted)
        columns = {"observed": observed, "fitted": predicted, "residual": gap / fitted.sd}
        keys = {"index": name, "year": fit.problem.years[0] + data.year}
        frames.append(pd.DataFrame(keys | columns | {"log_q": fitted.log_q, "sd": fitted.sd}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def composition_fits(fit: Fit) -> pd.DataFrame:
    """Pearson residuals (p - phat) / sqrt(phat (1 - phat) / n), whose SD should be near 1.

    `class` is an age, or the upper edge of a length bin.
    """
    names, frames = np.array(list(fit.problem.settings.fisheries)), []
    for kind, samples in fit.problem.samples.items():
        data, places = samples.data, np.arange(len(samples.classes))
        row, place = np.nonzero((places >= samples.span[:, :1]) & (places <= samples.span[:, 1:]))
        observed, fitted = data.observed[row, place], fit.evaluation.compositions[kind][row, place]
        spread = np.sqrt((fitted * (1 - fitted) + 1e-6) / data.size[row])
        columns = {
            "kind": kind,
            "fishery": names[data.fishery[row]],
            "year": fit.problem.years[data.year[row]],
            "class": samples.classes[place],
            "n_eff": data.size[row],
            "observed": observed,
            "fitted": fitted,
            "residual": (observed - fitted) / spread,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def tag_fits(fit: Fit) -> pd.DataFrame:
    """Residuals (R - N p) / sqrt(overdispersion N p (1 - p))."""
    tags, sets = fit.problem.model.tags, fit.problem.tag_sets
    if tags is None or sets is None:
        return pd.DataFrame()
    row, lag = np.nonzero(tags.reporting)
    chance = fit.evaluation.tag_chances[row, lag]
    expected = tags.released[row] * chance
    spread = np.sqrt(tags.overdispersion * expected * (1 - chance) + 1e-6)
    return (
        sets.iloc[row]
        .reset_index(drop=True)
        .assign(
            return_age=tags.age[row, lag],
            observed=tags.returned[row, lag],
            fitted=expected,
            residual=(tags.returned[row, lag] - expected) / spread,
        )
    )


def residual_spread(fit: Fit) -> pd.DataFrame:
    """The root mean square of each source's standardised residuals, by the component's name."""
    parts = []
    if len(frame := index_fits(fit)):
        parts.append(frame.assign(component="index_" + frame["index"]))
    if len(frame := composition_fits(fit)):
        # A class that the fishery cannot catch, and did not, says nothing about the fit.
        frame = frame[(frame["fitted"] > 1e-6) | (frame["observed"] > 0)]
        parts.append(frame.assign(component=frame["kind"] + "_" + frame["fishery"]))
    if len(frame := tag_fits(fit)):
        parts.append(frame.assign(component="tags"))
    groups = pd.concat(parts).groupby("component", sort=False)["residual"]
    return groups.agg(n="size", residual_sd=lambda one: np.sqrt((one**2).mean())).reset_index()
