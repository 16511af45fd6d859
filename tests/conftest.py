import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent: it holds other people's data, which we may not copy")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the `cpue` command in this process: cli("run", study, "--out", folder)."""
    from cpue.cli.main import main

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return call


def pytest_addoption(parser):
    parser.addoption("--agreement", type=Path, help="write the page of agreement to this file")
    parser.addoption(
        "--r",
        choices=("stored", "live", "store"),
        default="stored",
        help="tests/against_r: use R's stored answers, ask R, or ask R and store its answers",
    )
    parser.addoption("--seed", type=int, help="with --r live: the seed of the generated cases")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--agreement"):
        items[:] = [item for item in items if "agreement" in item.fixturenames]


@pytest.fixture(scope="session")
def agreement(request):
    """Notes numbers for the page of agreement: agreement(source, case, quantity, theirs, ours)."""
    import numpy as np  # after the threads are set

    noted = {}

    def note(source, case, quantity, theirs, ours):
        pairs = zip(np.ravel(theirs).astype(float), np.ravel(ours).astype(float), strict=True)
        numbers = noted.setdefault(source, {}).setdefault(case, [])
        numbers += [(quantity, a, b) for a, b in pairs if np.isfinite(a)]

    yield note
    if page := request.config.getoption("--agreement"):
        page.write_text(agreement_page(noted), encoding="utf-8", newline="\n")


def agreement_page(noted):
    lines = [
        "# Agreement with other tools",
        "",
        "Our numbers beside those of R packages and published assessments, as the tests compare",
        "them. Each row gives a case's first estimate, and the one that differs most in relative",
        "terms (of those above 0.001). Published figures are rounded as they were printed, and",
        "simulated ones have Monte Carlo error.",
        "`pytest tests --agreement=docs/methods/agreement.md` writes this page.",
    ]
    for source in sorted(noted):
        lines += ["", f"## {source}", ""]
        lines.append("| Case | Numbers | First | Theirs | Ours | Furthest | Theirs | Ours |")
        lines.append("| --- | ---: | --- | ---: | ---: | --- | ---: | ---: |")
        for case, numbers in noted[source].items():
            sizeable = [number for number in numbers if abs(number[1]) > 1e-3] or numbers
            first = next((number for number in sizeable if number[1] % 1), sizeable[0])
            furthest = max(sizeable, key=lambda n: abs(n[2] - n[1]) / (abs(n[1]) or 1))
            cells = [f"{name} | {a:,.6g} | {b:,.6g}" for name, a, b in (first, furthest)]
            case = case.replace("|", "\\|")
            lines.append(f"| {case} | {len(numbers):,} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


@pytest.fixture
def undrawn(monkeypatch):
    """Pages with empty figures, for tests of all but the drawing, which takes most of the time."""
    from cpue_common.document import page

    monkeypatch.setattr(page, "draw_figures", lambda figures: [{}] * len(figures))
