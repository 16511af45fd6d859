"""CPU time of the production model and its MSE on one core, as ratios to spict.

python benchmarks/production.py [RSCRIPT]

RSCRIPT (by default `Rscript`) needs spict. Its own three stocks are read from ../shared where that
exists.

Each side is timed on the call that a user makes, with the data in memory. Ours is
`fit_production(catch, indices).summary()`, from a DataFrame and `Index` values to the table of
every estimate with its standard error. spict's is `fit.spict(input)`, with its standard errors.
The two take turns, and the figures are medians over the turns.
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
import indices
from assess.production.result import ProductionResult

EXAMPLES = Path(__file__).resolve().parents[2] / "shared" / "stocks" / "spict-examples"
SOHACHI = Path(str(files("cpue.examples"))) / "sohachi"
TURNS = 3
#: Stocks, and steps a year.
CASES = [(name, steps) for steps in (1, 16) for name in ("albacore", "hake", "lobster")]
CASES += [("sohachi", 1)]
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
for (i in seq_len(if (steps == 1) 7 else 1)) {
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


def spict(rscript: str, source: Path, steps: int) -> tuple[float, float]:
    """Seconds and objective."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "fit.R"
        script.write_text(SPICT)
        command = [rscript, str(script), str(source), str(steps)]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    taken, objective = done.stdout.split()[-2:]
    return float(taken), float(objective)


def sohachi_fitter() -> Callable[..., ProductionResult]:
    catch = pd.read_csv(SOHACHI / "catch.csv")
    survivors, cpue = (indices.read(SOHACHI / f"{name}.csv") for name in ("survivors", "cpue"))
    priors = {"sdc": (0.01, 0.001), "n": (2, 1), "r": (0.32, 1)}

    def fit(**settings: object) -> ProductionResult:
        used = [
            assess.use_index(survivors, q_prior=(1, 0.3), sd_prior=(0.05, 1)),
            assess.use_index(cpue, years=(1985, 2023), rescale=True),
        ]
        return assess.fit_production(catch, used, default_priors=False, priors=priors, **settings)

    return fit


def main(rscript: str) -> None:
    sohachi = sohachi_fitter()
    first = seconds(partial(sohachi, steps_per_year=1), 1)
    print(f"first call, which compiles unless that is cached: {first:.1f} s")
    for name, steps in CASES:
        source, fit = SOHACHI, sohachi
        if name != "sohachi":
            if not (source := EXAMPLES / f"{name}.csv").exists():
                continue
            data = pd.read_csv(source)
            index = indices.Index.from_frame(
                data.rename(columns={"index": "value"})[["year", "value"]]
            )
            fit = partial(assess.fit_production, data[["year", "catch"]], [index])
        fit, repeats = partial(fit, steps_per_year=steps), 201 if steps == 1 else 3
        turns = [
            (seconds(lambda fit=fit: fit().summary(), repeats), spict(rscript, source, steps))
            for _ in range(TURNS)
        ]
        ours = statistics.median(own for own, _ in turns)
        peer = statistics.median(taken for _, (taken, _) in turns)
        basis = f"objectives differ by {abs(turns[0][1][1] - fit().objective):.0e}"
        print(
            f"{name}, {steps} steps: {1000 * ours:.2f} ms; spict {1000 * peer:.0f} ms ({basis}); "
            f"{peer / ours:.0f} times less (target {150 if steps == 1 else 10})",
            flush=True,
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
