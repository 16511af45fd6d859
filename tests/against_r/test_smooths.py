"""Generated smooths have mgcv's space, its penalties, and its values beyond the data."""

import random
import warnings

import numpy as np
import pandas as pd

from cpue import CpueWarning
from cpue.model.matrices.entries import as_dense
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings

ROWS = 240


def make_smooth(draw):
    kind = draw.choice(
        ["s", "s", "s", "surface", "te", "te", "ti", "ti", "slope", "mixed", "sphere"]
    )
    covariates = draw.sample(["x", "z", "month", "log(depth)"], 3)
    covariates = draw.sample(["x", "z", "month"], 3) if kind == "surface" else covariates
    if kind == "mixed":
        margins = f"d = c(2, 1), k = c({draw.randrange(6, 12)}, 4)"
        return {
            "terms": f"{draw.choice(['te', 'ti'])}(x, z, month, {margins})",
            "plane": ["x", "z"],
        }
    if kind == "sphere":
        order = draw.randrange(-2, 5)
        return {"terms": f's(I(20 * z), I(30 * x), bs = "sos", k = 12, m = {order})'}
    if kind == "slope":
        return {"terms": draw.choice(['s(x, bs = "re")', 's(x, z, bs = "re")'])}
    count = {"s": 1, "surface": draw.choice([2, 2, 3])}.get(kind) or draw.choice([1, 2, 2, 2, 2, 3])
    margins = count if kind in ("te", "ti") else 1
    bases = [draw.choice(["tp", "cr", "cc", "ps", "cp"]) for _ in range(margins)]
    bases = ["ts"] if kind in ("s", "ti") and margins == 1 and draw.random() < 0.3 else bases
    bases = [draw.choice(["tp", "ts"])] if kind == "surface" else bases
    sizes = [draw.choice([5, 6, 7] if margins < 3 else [4]) for _ in range(margins)]
    sizes = [draw.randrange(21, 30)] if kind == "surface" else sizes
    options = {"k": sizes, "bs": [f'"{basis}"' for basis in bases]}
    if margins < 3 and draw.random() < 0.4:
        options["m"] = [draw.choice([1, 2, 3]) for _ in range(margins)]
    for key in ("k", "bs"):
        if count < 3 and options.get("m") is None and draw.random() < 0.2:
            del options[key]
    written = [f"{key} = c({', '.join(map(str, own))})" for key, own in options.items()]
    by = draw.choice(["", "", "", "area", "w", "ordered(area)"]) if count < 3 else ""
    written += [f"by = {by}"] * bool(by) + ["fx = TRUE"] * (draw.random() < 0.1)
    smooth = f"{'s' if kind == 'surface' else kind}({', '.join(covariates[:count] + written)})"
    case = {"terms": f"area + {smooth}" if "area" in by else smooth}
    case |= {"plane": covariates[:2]} if (kind, count) == ("surface", 2) else {}
    if "month" in covariates[:margins] and options.keys() >= {"k", "bs"} and kind != "surface":
        place = covariates.index("month")
        if bases[place] in ("cc", "cp"):
            case["knots"] = {"month": [0.5, 12.5]}
        elif bases[place] == "cr":
            case["knots"] = {"month": np.linspace(2, 11, sizes[place]).round(2).tolist()}
    return case


def make_table(draw):
    def numbers(make):
        return [round(make(), 2) for _ in range(ROWS)]

    return pd.DataFrame(
        {
            "y": numbers(lambda: draw.gauss(0, 1)),
            "x": numbers(lambda: draw.uniform(130, 140)),
            "z": numbers(lambda: draw.uniform(-4, 4)),
            "w": numbers(lambda: draw.uniform(0.5, 2)),
            "depth": numbers(lambda: draw.uniform(20, 90)),
            "month": [draw.randrange(1, 13) for _ in range(ROWS)],
            "area": pd.Categorical([draw.choice("ab") for _ in range(ROWS)]),
            "year": 2001,
        }
    )


def ours(case, logbook, beyond):
    model = {
        "family": "gaussian",
        "formula": f"y ~ {case['terms']}",
        "knots": case.get("knots", {}),
    }
    (problem,) = set_up(logbook, ModelSettings.parse(model))[1]
    encoding, y = problem.encoder.encode(problem.formula), problem.data.y

    def columns(frame):
        blocks = (
            coding.entries({v: v.read(frame) for v in coding.variables}, len(frame)).matrix()
            for coding in encoding.codings
        )
        return np.hstack(list(map(as_dense, blocks)))

    design = np.column_stack([encoding.design.times(own) for own in np.eye(encoding.design.width)])
    gram = design.T @ design
    sizes = encoding.penalties @ np.linalg.inv(gram).diagonal()
    penalty = np.diag((100 * np.arange(1, len(sizes) + 1) / sizes) @ encoding.penalties)
    coefficients = np.linalg.solve(gram + penalty, design.T @ y)
    return {
        "columns": len(gram),
        "penalties": len(sizes),
        "plain": design[:4] @ np.linalg.lstsq(design, y)[0],
        "penalised": design[:4] @ coefficients,
        "beyond": columns(beyond) @ coefficients,
    }


def test_smooths_are_those_of_mgcv(r, seed):
    draw = random.Random(seed)
    table = make_table(draw)
    beyond = table.head(2).assign(x=[129.5, 140.5], z=[4.2, -4.2], month=[0.7, 12.2])
    cases = [make_smooth(draw) for _ in range(200 if r.live else 50)]
    answers = r.ask("smooths", cases, table=table, beyond=beyond, needs=["mgcv"], digits=7)
    logbook, faults = prepare_logbook(LogbookSettings(), table=table), []
    known = [pair for pair in zip(cases, answers, strict=True) if "error" not in pair[1]]
    assert len(known) > 0.9 * len(cases)
    for case, theirs in known:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CpueWarning)
            found = ours(case, logbook, beyond)
        for key, wanted in theirs.items():
            if not np.allclose(found[key], wanted, rtol=1e-4, atol=1e-4):
                faults.append(f"{case}: {key} {found[key]}, not {wanted}")
                break
    assert not faults, "\n".join(sorted(faults, key=len)[:30])
