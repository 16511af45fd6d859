"""The stock files of the Lowestoft (CEFAS) suite."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.encoding import decode_text

_LARGEST_FILE = 5_000_000
#: SAM goes by the names of the files, and FLCore by the type code on their second line.
_BY_NAME = {"cn": 25, "cw": 26, "sw": 4, "nm": 5, "mo": 6, "pf": 7, "pm": 8}
#: The type codes that give each key. Total catch comes before landings.
_CODES = {
    "catch": (24, 1),
    "catch_numbers": (25, 2),
    "catch_weight_at_age": (26, 3),
    "weight_at_age": (4, 26, 3),
    "natural_mortality": (5,),
    "maturity": (6,),
    "f_before_spawning": (7,),
    "m_before_spawning": (8,),
}
_DISCARD_NUMBERS, _DISCARD_WEIGHTS = 22, 23


def _lines(file: Path) -> list[tuple[int, str]]:
    """The numbered lines after the title, without comments."""
    if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
        return []
    try:
        text = decode_text(file.read_bytes(), file, errors="replace")
    except InputError:  # a workbook, or some other file that is not text
        return []
    lines = (line.partition("#")[0].strip(" \t\r\x1a") for line in re.split(r"\r\n?|\n", text))
    return [(number, line) for number, line in enumerate(lines, 1) if line and number > 1]


def _header(lines: list[tuple[int, str]]) -> list[int] | None:
    """The type code, years, ages and shape code, if the lines start as a stock file does."""
    gap, end = r"[ \t,]+", r"(?:[ \t,]+[^\d\s,.-].*|[ \t,]*)\n"
    form = rf"\d{gap}(\d{{1,2}}){end}(\d{{4}}){gap}(\d{{4}}){end}"
    form += rf"(\d{{1,3}}){gap}(\d{{1,3}}){end}(\d){end}"
    found = re.fullmatch(form, "".join(f"{line}\n" for _, line in lines[:4]))
    return [int(number) for number in found.groups()] if found else None


def read_lowestoft_file(file: Path) -> pd.DataFrame | None:
    """The file's values, ages by years; None if it is not a Lowestoft stock file."""
    lines = _lines(file)
    if (header := _header(lines)) is None:
        return None
    _, first_year, last_year, first_age, last_age, shape = header
    years, ages = range(first_year, last_year + 1), range(first_age, last_age + 1)
    sizes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if shape not in sizes or not years or not ages:
        remedy = "Years and ages run from first to last, and the shape code is 1, 2, 3 or 5."
        raise InputError("the Lowestoft header is not valid", file=file, remedy=remedy)
    rows, columns = sizes[shape]
    body = [_numbers(file, number, line) for number, line in lines[4:]]
    values = [value for row in body for value in row]
    wrapped = len(values) == rows * columns and len(body) != rows
    for (number, _), row in zip(lines[4:], body, strict=True):
        if len(row) != columns and not wrapped:
            cause = f"{len(row)} values, where the header promises {columns}"
            raise InputError(cause, file=file, row=number, remedy="Correct the row or the header.")
    if len(values) < rows * columns:
        cause = f"{len(body)} rows of values, where the header promises {rows}"
        raise InputError(cause, file=file, remedy="Add the rows, or correct the header.")
    if len(values) > rows * columns:
        warn(Finding("assessment.extra_rows", file=file.name, count=len(body) - rows))
    cells = np.reshape(values[: rows * columns], (rows, columns)).T
    return pd.DataFrame(np.broadcast_to(cells, (len(ages), len(years))).copy(), ages, years)


def _numbers(file: Path, number: int, line: str) -> list[float]:
    values = []
    for word in line.replace(",", " ").split():
        try:
            value = np.nan if word == "NA" else float(word)
        except ValueError:
            raise InputError(f"'{word}' is not a number", file=file, row=number) from None
        # The suite marks a missing value with -1.
        values.append(value if 0 <= value < np.inf else np.nan)
    return values


def suite_files(source: Path) -> dict[int, Path]:
    """The stock files of a suite by type code, from its list file or its folder."""
    if not source.exists():
        raise InputError("no such file or folder", file=source, remedy="Check the path.")
    folder = source if source.is_dir() else source.parent
    present = {path.name.casefold(): path for path in sorted(folder.iterdir())}
    if source.is_dir() and "cn.dat" in present:
        return {
            code: present[f"{name}.dat"]
            for name, code in _BY_NAME.items()
            if f"{name}.dat" in present
        }
    files = list(present.values()) if source.is_dir() else []
    for number, name in _lines(source)[1:]:
        files.append(present.get(name.casefold(), folder / name.replace("\\", "/")))
        if not os.path.isfile(files[-1]):  # noqa: PTH113 (Path.is_file fails on a long name)
            raise InputError(f"the listed file '{name}' is missing", file=source, row=number)
    by_code: dict[int, Path] = {}
    for file in files:
        header = _header(lines := _lines(file))
        # Passed over, stock weights would silently give way to catch weights, and shares to zero.
        if header is None and lines and re.fullmatch(r"\d[ \t]+\d{1,2}", lines[0][1]):
            remedy = "Lines 3-5 give the years, the ages and the shape code."
            raise InputError("the Lowestoft header is not valid", file=file, remedy=remedy)
        if header and by_code.setdefault(header[0], file) != file:
            cause = f"{by_code[header[0]].name} and {file.name} both have type code {header[0]}"
            raise InputError(cause, file=source, remedy="Name each file under its own key.")
    if not {2, 25} & set(by_code):
        remedy = "Give the suite's list file, or the folder that holds cn.dat."
        raise InputError("no catch numbers in this Lowestoft suite", file=source, remedy=remedy)
    return by_code


def read_suite(source: Path) -> dict[str, tuple[pd.DataFrame, Path]]:
    """The suite's tables with their files, under the keys of `[stock]`."""
    files = suite_files(source)
    tables = {}
    for code, file in files.items():
        if (frame := read_lowestoft_file(file)) is None:
            raise InputError("not a Lowestoft stock file", file=file, remedy="Check lines 2-5.")
        tables[code] = frame
    if _DISCARD_NUMBERS in tables and 25 not in tables:
        if not {3, _DISCARD_WEIGHTS} <= set(tables):
            raise InputError("discards need landed and discard weights", file=source)
        landed, discarded = tables[2], tables[_DISCARD_NUMBERS]
        tables[25] = landed + discarded
        mean = (landed * tables[3] + discarded * tables[_DISCARD_WEIGHTS]) / tables[25]
        tables[26] = mean.fillna(tables[3])
        files |= {25: files[2], 26: files[3]}
    if 25 in tables:
        tables.pop(1, None)  # landings alone are no check on the total catch
    chosen = {key: [code for code in codes if code in tables] for key, codes in _CODES.items()}
    return {key: (tables[codes[0]], files[codes[0]]) for key, codes in chosen.items() if codes}
