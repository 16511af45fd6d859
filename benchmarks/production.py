"""CPU time of the production model and its MSE on one core, as ratios to spict.

python benchmarks/production.py [RSCRIPT]

spict runs side by side if RSCRIPT (by default `Rscript`) has it. Otherwise the ratios are to times
recorded on another machine, and the output says so. spict's own three stocks are read from
../shared where that exists.

Each side is timed on its public call, with its input made ready: a list for spict, and a Series
and `use_index` results for us. The fit holds the covariance of parameters and states. A second
figure adds `summary()`, the DataFrame of every derived quantity with its standard error.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import assess
from assess.production.result import ProductionResult
from indices import Index

EXAMPLES = Path(__file__).resolve().parents[2] / "shared" / "stocks" / "spict-examples"
SOHACHI = Path(str(files("cpue.examples"))) / "sohachi"
#: Seconds of spict 1.3.9 for a fit with standard errors, by stock and steps a year.
RECORDED = {
    ("albacore", 1): 0.10,
    ("hake", 1): 0.16,
    ("lobster", 1): 0.23,
    ("albacore", 16): 3.1,
    ("hake", 16): 2.6,
    ("lobster", 16): 5.6,
    ("sohachi", 1): 0.28,
}
SPICT = """
suppressWarnings(suppressMessages(library(spict)))
arguments <- commandArgs(TRUE)
steps <- as.integer(arguments[2])
if (dir.exists(arguments[1])) {
  read <- function(name) read.csv(file.path(arguments[1], name))
  catch <- read("catch.csv")
  survivors <- read("survivors.csv")
  cpue <- subset(read("cpue.csv"), year >= 1985)
  on <- function(median, sd) c(log(median), sd, 1)
  off <- c(0, 1, 0)
  input <- list(
    obsC = catch$catch, timeC = catch$year, timeI = list(survivors$year, cpue$year),
    obsI = list(survivors$value, cpue$value / mean(cpue$value)),
    priors = list(
      logn = on(2, 1), logr = on(0.32, 1), logq = list(on(1, 0.3), off), logalpha = off,
      logsdi = list(on(0.05, 1), off), logsdc = on(0.01, 0.001), logbeta = off
    )
  )
} else {
  d <- read.csv(arguments[1])
  input <- list(obsC = d$catch, timeC = d$year, obsI = d$index, timeI = d$year)
}
input$dteuler <- 1 / steps
times <- c()
for (i in seq_len(if (steps == 1) 11 else 3)) {
  times <- c(times, sum(system.time(fit <- fit.spict(input))[1:2]))
}
cat(median(times), fit$opt$objective)
"""


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def spict(rscript: str, source: Path, steps: int) -> tuple[float, float] | None:
    """Seconds and objective; None where spict does not run."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "fit.R"
        script.write_text(SPICT)
        try:
            command = [rscript, str(script), str(source), str(steps)]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
    taken, objective = done.stdout.split()[-2:]
    return float(taken), float(objective)


def sohachi_fitter() -> Callable[..., ProductionResult]:
    def index(name: str, **keys: object) -> object:
        frame = pd.read_csv(SOHACHI / f"{name}.csv")
        return assess.use_index(Index.from_frame(frame, name=name), **keys)

    return partial(
        assess.fit_production,
        pd.read_csv(SOHACHI / "catch.csv", index_col="year")["catch"],
        [
            index("survivors", q_prior=(1, 0.3), sd_prior=(0.05, 1)),
            index("cpue", years=(1985, 2023), rescale=True),
        ],
        default_priors=False,
        priors={"sdc": (0.01, 0.001), "n": (2, 1), "r": (0.32, 1)},
    )


def main(rscript: str) -> None:
    sohachi = sohachi_fitter()
    first = seconds(partial(sohachi, steps_per_year=1), 1)
    print(f"first call, which compiles unless that is cached: {first:.1f} s")
    for (name, steps), recorded in RECORDED.items():
        source, fit = SOHACHI, sohachi
        if name != "sohachi":
            if not (source := EXAMPLES / f"{name}.csv").exists():
                continue
            data = pd.read_csv(source)
            index = Index.from_frame(data[["year", "index"]].rename(columns={"index": "value"}))
            catch = data.set_index("year")["catch"]
            fit = partial(assess.fit_production, catch, [assess.use_index(index)])
        fit, repeats = partial(fit, steps_per_year=steps), 201 if steps == 1 else 5
        ours, tabled = seconds(fit, repeats), seconds(lambda fit=fit: fit().summary(), repeats)
        peer, basis = recorded, "recorded on another machine"
        if live := spict(rscript, source, steps):
            gap = abs(live[1] - fit().objective)
            peer, basis = live[0], f"side by side; objectives differ by {gap:.0e}"
        print(
            f"{name}, {steps} steps: {1000 * ours:.2f} ms; spict {1000 * peer:.0f} ms ({basis}); "
            f"{peer / ours:.0f} times less (target {100 if steps == 1 else 10}), "
            f"and {peer / tabled:.0f} with the table"
        )
    models = {"model1": {}, "model2": {"priors": {"n": (2, 0.5), "r": (0.32, 0.5)}}}
    stock = sohachi(steps_per_year=1, models=models, advice={"bmin_years": (1985, 2021)})
    start = time.process_time()
    mse = assess.run_mse(stock)
    mse.summary()
    taken = time.process_time() - start
    print(
        f"MSE of {mse.refits:,} fits: {taken:.1f} s, the CPU of {taken / peer:.0f} spict fits "
        "of sohachi (target: at most 120)"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1] if len(sys.argv) > 1 else "Rscript")
