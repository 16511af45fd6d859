"""Runs the tutorial notebook in a real kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "tutorials" / "notebook.ipynb"


def test_the_notebook_runs_and_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute()
    for cell in (own for own in notebook.cells if own.cell_type == "code"):
        shown = [kind for output in cell.outputs for kind in output.get("data", ())]
        assert shown.count("image/png" if ".plot(" in cell.source else "text/html") == 1
    assert (tmp_path / "paper" / "report.html").is_file()
