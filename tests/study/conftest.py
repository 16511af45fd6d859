import numpy as np
import pandas as pd
import pytest
import tomlkit


@pytest.fixture
def records():
    """A balanced logbook of 2001-2008, so that a year's lognormal index is its geometric mean."""
    random = np.random.default_rng(3)
    cells = pd.MultiIndex.from_product([range(2001, 2009), ["east", "west"], range(6)])
    frame = cells.to_frame(index=False, name=["year", "area", "trip"])
    rate = 20 * 0.93 ** (frame["year"] - 2001) * np.where(frame["area"] == "east", 1, 2)
    return frame.assign(cpue=rate * random.lognormal(0, 0.2, len(frame)))


@pytest.fixture
def write_study(tmp_path, monkeypatch):
    """Writes a study file into the working folder, which is an empty one."""
    monkeypatch.chdir(tmp_path)

    def write(path, **keys):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(tomlkit.dumps(keys), encoding="utf-8")
        return path

    return write


@pytest.fixture
def undrawn(monkeypatch):
    """Pages with empty figures, for tests of all but the drawing, which takes most of the time."""
    from cpue_common.report import page

    blank = {"kind": "paragraph", "text": ""}
    monkeypatch.setattr(page._Layout, "_figure", lambda *_: blank)
