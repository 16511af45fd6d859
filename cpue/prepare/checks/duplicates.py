"""Records that were entered twice, told from those that agree by chance.

Coarse logbooks repeat rows in plenty, so a repeat alone shows nothing. Of the rows with a catch, a
year is suspect if nearly every one comes an even number of times (or in threes), or if rows from
the same circumstances share their catch far more often than the year's catches make likely.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from cpue.expressions.values import level_name
from cpue.prepare.checks.rows import rows_at, verdict
from cpue.prepare.corrections import record_columns
from cpue.prepare.ledger import Logbook
from cpue_common.findings import Finding

#: Copies of less than this share of a year's rows move its standard error by under 1%.
LEAST_SHARE = 0.02
#: In a large logbook, a sample of so many of a year's rows may clear it of both signs.
SAMPLE_TO_CLEAR = 300
_BY_CHANCE = 1e-6
_ODD = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 2**15


def check_duplicates(
    logbook: Logbook, years: pd.Series, catch: Hashable | None, circumstances: Sequence[Hashable]
) -> Finding:
    """`circumstances` are columns known not to follow from the catch, such as place and effort."""
    if logbook.settings.duplicates == "keep":
        return Finding("records.duplicates.kept", "not checked")
    frame, year = logbook.frame, logbook.column(logbook.settings.year)
    columns = {name: frame[name] for name in record_columns(logbook)}
    labels = [name for name, cells in columns.items() if cells.dtype.kind in "OM"]
    known = [name for name in dict.fromkeys([year, *circumstances, *labels]) if name != catch]
    settings = [frame[name] for name in known]
    others = [cells for name, cells in columns.items() if name not in known]
    catches = [] if catch is None else [frame[catch]]

    def with_catch(rows: np.ndarray) -> np.ndarray:
        return rows[np.asarray(catches[0].array.take(rows), dtype=float) != 0] if catches else rows

    def by_year(rows: np.ndarray) -> Iterator[tuple[object, "_Repeats"]]:
        rows = with_catch(rows)
        setting = _hashes(settings, rows)
        whole, caught = _hashes([setting, *others], rows), _hashes(catches, rows)
        codes, names = frame[year].array.take(rows).factorize()
        order = np.argsort(codes.astype(np.min_scalar_type(-len(names))), kind="stable")
        starts = np.searchsorted(codes[order], range(len(names) + 1))
        for name, start, stop in zip(names, starts, starts[1:], strict=False):
            own = order[start:stop]
            yield name, _Repeats(setting[own], whole[own], caught[own])

    glance = np.arange(0, len(frame), max(1, len(frame) // 2000))
    # Thrice what the average year needs, as some are small.
    wanted = 3 * SAMPLE_TO_CLEAR * len(years) * len(glance) / max(1, len(with_catch(glance)))
    if wanted > len(frame) / 2:
        rows = np.arange(len(frame))
    else:
        sample = _sample(settings[1:] or settings, glance, wanted / len(frame))
        open_years = years[~years.isin([name for name, own in by_year(sample) if own.are_clear()])]
        rows = np.flatnonzero(frame[year].isin(open_years)) if len(open_years) else sample[:0]
    if not (found := [name for name, own in by_year(rows) if own.are_copies()]):
        return Finding("records.duplicates.none", "pass", share=LEAST_SHARE)
    # With the zeros, which could not tell.
    places = np.flatnonzero(frame[year].isin(found))
    copies = rows_at(logbook.table, places[frame.take(places).duplicated(list(columns)).to_numpy()])
    case = Finding("records.copies", column=year, years=sorted(map(level_name, found)), rows=copies)
    return verdict("duplicates", [case])


class _Repeats:
    """How often a year's rows repeat, from hashes of their circumstances, all cells and catch."""

    def __init__(self, setting: np.ndarray, whole: np.ndarray, catches: np.ndarray) -> None:
        times = _counts(whole)
        self.rows, self.distinct = len(whole), len(times)
        self.copies = self.rows - self.distinct
        self.pairs, self.multiples, self.chance = 0, 0, 1.0
        if self.copies:
            repeated = times[times > 1]
            self.multiples = max(int(np.count_nonzero(repeated % n == 0)) for n in (2, 3))
            self.pairs = _pairs(_counts(setting))
            shared = _pairs(_counts(catches)) - _pairs(repeated) + 0.5
            any_two = shared / max(1, self.rows * (self.rows - 1) / 2 - _pairs(repeated))
            # A generous bound on how often two rows from the same circumstances share a catch.
            self.chance = min(1.0, max(3 * any_two, min(0.5, 50 * any_two)))

    def are_copies(self) -> bool:
        if self.multiples >= 0.9 * self.distinct and _is_unlikely(
            self.multiples, self.distinct, 0.5
        ):
            return True
        enough = self.copies >= LEAST_SHARE * self.rows
        return enough and _is_unlikely(self.copies, self.pairs, self.chance)

    def are_clear(self) -> bool:
        """For a sample: whether it is large enough, and far from both signs."""
        by_chance = self.copies <= self.chance * self.pairs / 2 or self.chance == 1
        return self.rows >= SAMPLE_TO_CLEAR and by_chance and self.multiples < 0.7 * self.distinct


def _is_unlikely(count: int, trials: int, chance: float) -> bool:
    return bool(bdtrc(count - 1, min(trials, 2**31 - 1), chance) < _BY_CHANCE)


def _counts(hashes: np.ndarray) -> np.ndarray:
    ordered = np.sort(hashes)
    edges = np.ones(len(hashes) + 1, dtype=bool)
    edges[1:-1] = ordered[1:] != ordered[:-1]
    places = edges.nonzero()[0]
    return places[1:] - places[:-1]


def _pairs(counts: np.ndarray) -> int:
    return int(counts @ (counts - 1)) // 2


def _sample(settings: list[pd.Series], glance: np.ndarray, share: float) -> np.ndarray:
    """Rows chosen by their circumstances, so that a row and its copies are in or out together."""
    key: list[pd.Series] = []
    for cells in sorted(settings, key=lambda cells: -len(_counts(_hashes([cells], glance)))):
        if len(_counts(_hashes(key, glance))) < len(glance) / 2:
            key.append(cells)
    bits, below = [_bits(cells.array) for cells in key], np.uint64(share * 2**64)
    chosen = np.empty(len(bits[0]), dtype=bool)
    for start in range(0, len(chosen), _BLOCK):  # what fits the cache is mixed several times faster
        block = slice(start, start + _BLOCK)
        chosen[block] = _mixed([own[block] for own in bits], len(chosen[block])) < below
    return np.flatnonzero(chosen)


def _hashes(columns: Sequence[pd.Series | np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Of these rows of the columns; an array holds those rows already.

    pandas' `hash_pandas_object` is several times slower, which a large fit would notice.
    """
    bits = [c if isinstance(c, np.ndarray) else _bits(c.array.take(rows)) for c in columns]
    return _mixed(bits, len(rows))


def _bits(cells: Any) -> np.ndarray:
    """Equal numbers for equal cells."""
    if isinstance(cells, pd.Categorical):
        return cells.codes
    plain = str(cells.dtype) in ("int64", "float64")
    return np.asarray(cells) if plain else cells.factorize()[0]


def _mixed(columns: list[np.ndarray], rows: int) -> np.ndarray:
    hashes = np.ones(rows, np.uint64)
    for bits in columns:
        if bits.dtype == np.float64:
            bits = (bits + 0.0).view(np.uint64)
            hashes ^= bits >> np.uint64(32)  # round numbers differ only in their highest bits
        np.add(hashes, bits, out=hashes, dtype=np.uint64, casting="unsafe")
        hashes *= _ODD
    return hashes
