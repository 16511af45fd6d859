"""The principal components of catch composition that a logbook keeps with its scores."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Targeting:
    """A PCA of catch composition (Winker, Kerwath and Attwood 2013).

    With x_s = (catch_s / total catch)^(1/4), score k is the sum over species s of
    loading_sk (x_s - centre_s) / scale_s. It is R's `prcomp`, with each axis signed so that its
    largest loading is positive.
    """

    #: A row a species: `species`, `centre`, `scale`, `PC1`, ... and any centres `cluster1`, ...
    loadings: pd.DataFrame
    #: A row a component: `component`, `variance`, `share`, `cumulative`, `used`.
    variance: pd.DataFrame
    #: The columns of scores that were added to the logbook.
    scores: tuple[str, ...]
    #: Whether the loadings came from an earlier run.
    reused: bool = False

    @property
    def species(self) -> list[Hashable]:
        return list(self.loadings["species"])

    @property
    def clusters(self) -> list[str]:
        return numbered(self.loadings, "cluster")

    def summary(self) -> pd.DataFrame:
        """The loadings."""
        return self.loadings

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)


def numbered(frame: pd.DataFrame, prefix: str) -> list[str]:
    names: list[str] = []
    while (name := f"{prefix}{len(names) + 1}") in frame:
        names.append(name)
    return names
