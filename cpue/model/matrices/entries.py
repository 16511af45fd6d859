"""Small matrices with the same number of entries in every row, which multiply row by row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cpue.model.arrays import Floats, Integers

#: A numpy array or a scipy `csr_array`.
Matrix = Any


@dataclass(frozen=True, eq=False)
class Entries:
    columns: Integers
    values: Floats
    width: int

    @staticmethod
    def dense(values: Floats) -> Entries:
        width = values.shape[1]
        return Entries(np.broadcast_to(np.arange(width), values.shape), values, width)

    @staticmethod
    def indicators(codes: Integers, width: int) -> Entries:
        """A one in the column of each code; a negative code gives an empty row."""
        if not width:
            return Entries.dense(np.zeros((len(codes), 0)))
        return Entries(np.maximum(codes, 0)[:, None], (codes >= 0)[:, None].astype(float), width)

    @staticmethod
    def beside(parts: Sequence[Entries]) -> Entries:
        starts = np.cumsum([0, *(part.width for part in parts)])
        columns = [part.columns + start for part, start in zip(parts, starts, strict=False)]
        return Entries(np.hstack(columns), np.hstack([p.values for p in parts]), int(starts[-1]))

    def times(self, other: Entries) -> Entries:
        """The Kronecker product of each pair of rows."""
        shape = len(self.values), self.values.shape[1] * other.values.shape[1]
        values = (self.values[:, :, None] * other.values[:, None, :]).reshape(shape)
        if shape[1] == self.width * other.width:
            return Entries.dense(values)
        columns = self.columns[:, :, None] * other.width + other.columns[:, None, :]
        return Entries(columns.reshape(shape), values, self.width * other.width)

    def matrix(self) -> Matrix:
        rows, filled = self.values.shape
        if filled == self.width and (self.columns[:1] == np.arange(filled)).all():
            return np.ascontiguousarray(self.values)
        starts = np.arange(rows + 1) * filled
        parts = self.values.ravel(), self.columns.ravel(), starts
        matrix = sparse.csr_array(parts, shape=(rows, self.width))
        return matrix.toarray() if self.width <= 16 else matrix


def as_dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
