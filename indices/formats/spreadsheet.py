"""Our own long table, as CSV or as an Excel workbook: `index.csv` with names and descriptions."""

import io
from datetime import datetime

import pandas as pd

from cpue_common.files import csv_bytes
from cpue_common.findings import Finding
from indices.formats.series import Export, marks_of, readable, version_of
from indices.marks import PROVISIONAL
from indices.reference import distinct
from indices.tabular.convergence import CONVERGED
from indices.tabular.headings import DESCRIPTION_COLUMNS
from indices.time import PERIOD


def long_table(export: Export) -> pd.DataFrame:
    names = distinct([readable(index.description.name or "index") for index in export.indices])
    frames = []
    for name, index in zip(names, export.indices, strict=True):
        version = version_of(index, as_ascii=False)
        index = index.cut(*export.settings.years) if export.settings.years else index
        frame, described = index.to_frame(), index.description.model_dump()
        described["first_age"], described["last_age"] = described["ages"] or (None, None)
        if export.settings.timing is not None:
            described["timing"] = export.settings.timing
        if export.settings.se_log is not None:
            for column in ("se_log", "relative_se_log"):
                lacking = frame[column].isna() & frame["value"].notna()
                frame[column] = frame[column].mask(lacking, export.settings.se_log)
        if export.settings.zeros == "drop":
            zero = frame["value"] <= 0
            frame.loc[zero, "value":"relative_se_log"] = float("nan")
            frame.loc[zero, "note"] = str(Finding("exchange.note.zero", "note"))
        if not index.converged:  # release 03fabd9 goes by the note
            flag = Finding("exchange.note.not_converged", "note")
            frame["note"] = (f"{flag} " + frame["note"].fillna("")).str.strip()
        known = {k: described[k] for k in DESCRIPTION_COLUMNS if described[k] is not None}
        known.pop("first_month", None)
        known |= ({"version": version} if version else {}) | marks_of(index)
        if PROVISIONAL in known:
            known[PROVISIONAL] = frame["year"].isin(index.provisional_years)
        frame = frame.assign(**{key: value for key, value in known.items() if key not in index.by})
        frames.append(frame.astype(dict.fromkeys(index.key_columns[1:], object)).assign(index=name))
    groups = dict.fromkeys(
        [PERIOD] * any(index.time for index in export.indices)
        + [column for index in export.indices for column in index.by]
    )
    table, first = pd.concat(frames, ignore_index=True), ["index", "year", *groups]
    if CONVERGED in table:
        table[CONVERGED] = table[CONVERGED].isna()
    return table[[*first, *(column for column in table.columns if column not in first)]]


def write_csv(export: Export) -> dict[str, bytes]:
    return {"": csv_bytes(long_table(export))}


def write_xlsx(export: Export) -> dict[str, bytes]:
    import xlsxwriter

    table, stream = long_table(export), io.BytesIO()
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(stream, as_text) as book:
        # A fixed date, so that the same index gives the same bytes.
        book.set_properties({"title": export.title, "created": datetime(2000, 1, 1)})
        sheet = book.add_worksheet("indices")
        bold = book.add_format({"bold": True})
        for place, (name, column) in enumerate(table.items()):
            sheet.write_string(0, place, str(name), bold)
            for row, cell in enumerate(column, 1):
                if isinstance(cell, str) and cell:
                    sheet.write_string(row, place, cell)
                elif isinstance(cell, bool):
                    sheet.write_boolean(row, place, cell)
                elif not isinstance(cell, str) and pd.notna(cell) and abs(cell) != float("inf"):
                    sheet.write_number(row, place, cell)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return {"": stream.getvalue()}
