"""CPU time of reading and preparing a logbook, as a ratio to `pandas.read_csv`.

python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from standardisation import fastest

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings, TargetingSettings


def main(rows: int) -> None:
    frame = cpue.simulate_logbook(records=rows // 20, targeting=1).logbook
    frame = frame.round(dict.fromkeys(frame.select_dtypes(float), 2))
    print(f"{len(frame):,} rows, {frame.shape[1]} columns")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "logbook.csv"
        for name, options in (("plain CSV", {}), ("decimal commas", {"sep": ";", "decimal": ","})):
            frame.to_csv(path, index=False, **options)
            ours = fastest(partial(cpue.read_table, path))
            peer = fastest(partial(pd.read_csv, path, parse_dates=["date"], **options))
            print(f"{name}: {ours:.2f} s; pandas {peer:.2f} s; ratio {ours / peer:.2f}")
    checked = LogbookSettings(catch="catch", effort="effort")
    species = TargetingSettings(species=("plaice", "skate", "cod", "greenling", "squid"))
    for name, arguments in (
        ("a DataFrame as it is", (LogbookSettings(),)),
        ("with checks of catch and effort", (checked,)),
        ("with targeting scores too", (checked, species)),
    ):
        print(f"{name}: {fastest(partial(prepare_logbook, *arguments, table=frame)):.3f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 830_000)
