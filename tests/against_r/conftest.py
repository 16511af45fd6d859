"""R's answers to generated cases: stored ones, or with `--r live` or `--r store` R's own."""

import hashlib
import json
import math
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HERE = Path(__file__).parent
STORED_SEED = 1
R_TYPES = {"b": "logical", "i": "integer", "f": "double", "M": "Date"}
NOT_FINITE = {"NA": None, "NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


@pytest.fixture(scope="session")
def seed(request):
    given = request.config.getoption("--seed")
    if given is not None and request.config.getoption("--r") != "live":
        pytest.exit("--seed needs --r live: the stored answers are those of one seed", 4)
    return STORED_SEED if given is None else given


@pytest.fixture(scope="session")
def r(request, tmp_path_factory):
    return R(request.config.getoption("--r"), tmp_path_factory)


@dataclass
class R:
    mode: str
    folders: pytest.TempPathFactory

    @property
    def live(self):
        """No answer is kept, so a test may ask many more cases."""
        return self.mode == "live"

    def ask(self, script, cases, *, name=None, needs=(), digits=10, **common):
        """What `answer(case, ...)` of SCRIPT.R gives for each case, or `{"error": message}`.

        `common` are its further arguments. A DataFrame arrives as a data frame. In an answer, NA
        is None, and a vector of one is a single value unless it is wrapped in `I()`.
        `needs` are R packages: a live run that lacks one skips, and says so.
        Each call has a file of its own, `answers/NAME.json`; the name is the script's by default.
        """
        script, stored = HERE / f"{script}.R", HERE / "answers" / f"{name or script}.json"
        question = {"cases": list(cases), "common": common, "needs": needs, "digits": digits}
        # Rounded, as the last bits of simulated numbers differ between machines.
        asked = script.read_text(encoding="utf-8") + json.dumps(pack(question, "{:.6g}".format))
        digest = hashlib.sha256(asked.encode()).hexdigest()[:16]
        if self.mode == "stored":
            reply = json.loads(stored.read_text(encoding="utf-8")) if stored.exists() else {}
            if reply.get("digest") != digest:
                pytest.fail(f"{stored.name} does not answer these cases: run with --r store")
        else:
            reply = self.run(script, question)
        if self.mode == "store":
            head = json.dumps({"digest": digest, "versions": reply["versions"]})[:-1]
            lines = ",\n".join(json.dumps(a, separators=",:") for a in reply["answers"])
            stored.write_text(f'{head}, "answers": [\n{lines}\n]}}\n', "utf-8", newline="\n")
        return unpack(reply["answers"])

    def run(self, script, question):
        rscript = shutil.which(os.environ.get("RSCRIPT", "Rscript"))
        if rscript is None:
            pytest.exit("no Rscript: name it in RSCRIPT, or run .ci/against-r", 4)
        folder = self.folders.mktemp("r")
        (folder / "question.json").write_text(json.dumps(pack(question)), encoding="utf-8")
        path = os.pathsep.join([str(Path(rscript).parent), os.environ["PATH"]])
        done = subprocess.run(
            [rscript, HERE / "ask.R", script, folder / "question.json", folder / "reply.json"],
            cwd=folder,
            env=os.environ | {"PATH": path, "LC_ALL": "C.UTF-8", "TZ": "UTC"},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        reply = json.loads((folder / "reply.json").read_text(encoding="utf-8"))
        if reply["absent"]:
            pytest.skip(f"{script.name} needs the R package {', '.join(reply['absent'])}")
        return reply


def pack(value, spell=float):
    """As plain JSON, in the form that ask.R unpacks."""
    if isinstance(value, pd.DataFrame):
        return {"data.frame": {name: pack(column, spell) for name, column in _columns(value)}}
    if isinstance(value, dict):
        return {key: pack(item, spell) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [pack(item, spell) for item in value]
    if pd.isna(value):
        return None
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return spell(value) if math.isfinite(value) else "Inf" if value > 0 else "-Inf"
    return value


def _columns(frame):
    for name, cells in frame.items():
        kind = R_TYPES.get(cells.dtype.kind, "character")
        if cells.dtype == "category":
            yield name, {"type": "factor", "cells": cells, "levels": cells.cat.categories}
        else:
            cells = cells.dt.strftime("%Y-%m-%d") if kind == "Date" else cells
            yield name, {"type": kind, "cells": cells}


def unpack(value):
    if isinstance(value, dict):
        return {key: unpack(item) for key, item in value.items()}
    if isinstance(value, list):
        return [unpack(item) for item in value]
    return NOT_FINITE.get(value, value) if isinstance(value, str) else value
