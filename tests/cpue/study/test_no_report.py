import subprocess
import sys
from pathlib import Path

import pytest

import cpue

MODEL = {"family": "lognormal", "formula": "cpue ~ year + area"}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
def test_the_numbers_are_those_of_a_run_with_its_report(records, write_study, undrawn):
    records.to_csv("log.csv", index=False)
    variants = {"gamma": {"model": {"family": "gamma"}}}
    write_study("a.toml", logbook={"file": "log.csv"}, model=MODEL, variants=variants)
    cpue.run("a.toml", out="out")
    whole = contents("out")
    cpue.run("a.toml", out="out", report=False)
    bare = contents("out")
    assert {Path(name).stem.partition("-")[0] for name in whole.keys() - bare.keys()} == {"report"}
    assert {Path(n).name for n in bare if bare[n] != whole[n]} == {"manifest.json"}


def test_a_batch_makes_the_reports_that_it_left_out(records, write_study, undrawn):
    records.to_csv("log.csv", index=False)
    write_study("a.toml", logbook={"file": "log.csv"}, model=MODEL, diagnostics={"enabled": False})
    for status in ("fitted", "unchanged"):
        assert cpue.run_batch("a.toml", out="out", report=False).entries[0].status == status
    assert not list(Path("out").rglob("*.html"))
    assert "out/tables/studies.csv" in contents(".")
    cpue.run_batch("a.toml", out="out")
    assert Path("out/a/report.html").is_file()


def test_no_module_loads_matplotlib_until_a_figure_is_drawn(records, write_study):
    records.to_csv("log.csv", index=False)
    write_study("a.toml", logbook={"file": "log.csv"}, model=MODEL)
    code = """
import importlib, pkgutil, sys
from cpue.cli.main import main
try:
    main("run a.toml --out out --no-report".split())
except SystemExit as status:
    assert not status.code
unused = ("numba", "jinja2", "docx", "sklearn", "joblib", "cpue.longline.result", "assess.vpa.fit")
assert not [name for name in unused if name in sys.modules], unused
for name in ("cpue.report", "indices.report", "assess.report"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        importlib.import_module(module.name)
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert Path("out/index.csv").is_file()
