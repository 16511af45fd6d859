"""Each flag, top-level key and key of [publish] or [[adjustments]] changes what a command gives, or
is refused or warned about where it cannot.
"""

import contextlib
import io
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release

from cpue.cli.main import main
from cpue.study.general import GeneralSettings
from cpue.study.sections.publish import Adjustment, PublishSettings
from cpue_common import parallel
from cpue_common.document import page

FILES = {
    "a.csv": "year,value,cv\n2001,1,.1\n2002,2,.1\n2003,4,.1\n2004,3,.1\n2005,5,.1\n2006,4,.1\n",
    "b.csv": "year,value,cv\n2000,2,.1\n2001,3,.1\n2002,1,.1\n2003,4,.1\n2004,6,.1\n2005,2,.1\n",
    "two.csv": "year,p,q\n2001,1,4\n2002,3,5\n2007,2,2\n",
    "gaps.csv": "year,value\n2001,1\n2002,0\n2003,2\n",
    "halves.csv": "year,period,value,cv\n2001,1,1,.1\n2001,2,2,.1\n2002,1,2,.1\n2002,2,5,.1\n",
    "failed.csv": "year,value,se_log,converged\n2001,1,.1,False\n2002,2,.1,False\n",
    "catch.csv": "year,catch\n" + "".join(f"{2000 + n},{90 + 7 * n % 20}\n" for n in range(9)),
    "ssb.csv": "year,ssb\n2001,5\n2002,6\n",
    "a.toml": 'store = "store"\n[[adjustments]]\nsource = "a.csv"\n',
    "team/a.toml": '[[adjustments]]\nsource = "../a.csv"\n',
    "fit.toml": 'store = "store"\ndiagnostics.enabled = false\n[logbook]\nfile = "log.csv"\n'
    '[model]\nfamily = "lognormal"\nformula = "cpue ~ year + area"\n',
    "stock.toml": '[stock]\ncatch = "catch.csv"\n[[indices]]\nname = "p"\nsource = "a.csv"\n'
    '[[indices]]\nname = "q"\nsource = "b.csv"\n[production]\nsteps_per_year = 1\n'
    "fixed = { n = 2 }\n"
    "priors = { r = [0.4, 0.3], K = [2000, 0.3], depletion = [0.6, 0.3] }\n"
    "checks = { starts = 0, peels = 0 }\n",
}
PREPARATION = [
    "index publish a.csv --store store --name a --label ok",
    "index publish b.csv --store store --name a",
    "index label a@1 kept --protect --store store",
    "index publish b.csv --store store --name bad",
    "index withdraw bad@1 --reason wrong --store store",
    "run fit.toml --set publish.name=fit --out run",
    "run team --out batch",
]
RUN, PUBLISH = "run a.toml --out out", "run a.toml --out out --set publish.name=a"
FIT = "fit log.csv --formula cpue~year --family lognormal --out out --set diagnostics.enabled=false"
COMPARE, ASSESS = "compare a.csv b.csv --out out", "--assess stock.toml --replaces p"
UPDATE = "update fit@1 fit.toml --out out --peels 0 --set logbook.file=later.csv"
SIMULATE = "simulate fit.toml --out out --replicates 2"
STORE = "--store store"
STORED = f"index publish a.csv --name new {STORE}"
IMPORT = f"index import two.csv {STORE}"
EXPORT = f"index export a {STORE} --format"
SS3, FRASYR = f"{EXPORT} ss3", f"{EXPORT} frasyr --years 2000-2008"

#: For each command: its flag, a command line, and what is added to that line.
FLAGS = {
    "": {"--version": ("", "--version")},
    "demo": {"--out": ("demo", "--out other"), "--jobs": ("demo", "--jobs 2")},
    "init": {
        "--out": ("init log.csv", "--out b.toml"),
        "--sheet": ("init log.xlsx", "--sheet 2nd"),
    },
    "fit": {
        "--formula": (FIT, "--formula cpue~year+area"),
        "--family": (FIT, "--family gamma"),
        "--year": (f"{FIT} --formula cpue~season", "--year season"),
        "--filter": (FIT, "--filter trip>0"),
        "--set": (FIT, "--set index.bias_correction=false"),
        "--out": (FIT, "--out other"),
        "--no-report": (FIT, "--no-report"),
        "--jobs": (FIT, "--jobs 2"),
    },
    "run": {
        "--out": (RUN, "--out other"),
        "--set": (RUN, "--set adjustments.1.source=b.csv"),
        "--refit": ("run team --out batch", "--refit"),
        "--no-report": (RUN, "--no-report"),
        "--jobs": (RUN, "--jobs 2"),
        "--cluster": (RUN, "--cluster scheduler"),
    },
    "verify": {
        "--data": ("verify moved/run", "--data ."),
        "--store": ("verify run", "--store copy"),
        "--tolerance": ("verify batch", "--tolerance 0.1"),
        "--out": ("verify batch", "--out moved.csv"),
        "--jobs": ("verify batch", "--jobs 2"),
    },
    "compare": {
        "--out": (COMPARE, "--out other"),
        "--store": ("compare a@1 a@2 --out out", STORE),
        "--name": (COMPARE, "--name x --name y"),
        "--set": ("compare a.toml b.csv --out out", "--set adjustments.1.source=gaps.csv"),
        "--recent-years": (COMPARE, "--recent-years 3"),
        "--lags": (COMPARE, "--lags 0"),
        "--format": (COMPARE, "--format docx"),
        "--language": (COMPARE, "--language ja"),
        "--jobs": (COMPARE, "--jobs 2"),
        "--assess": (COMPARE, ASSESS),
        "--replaces": (f"{COMPARE} {ASSESS}", "--replaces q"),
        "--resample": (f"{COMPARE} {ASSESS}", "--resample 10"),
    },
    "update": {
        "--out": (UPDATE, "--out other"),
        "--store": (f"{UPDATE} --set store=nowhere", STORE),
        "--data": (f"{UPDATE} --store moved/store", "--data log.csv"),
        "--freeze": (UPDATE, "--freeze grid"),
        "--peels": (UPDATE, "--peels 1"),
        "--set": (UPDATE, "--set model.family=gamma"),
        "--jobs": (UPDATE, "--jobs 2"),
        "--assess": (UPDATE, ASSESS),
        "--replaces": (f"{UPDATE} {ASSESS}", "--replaces q"),
        "--resample": (f"{UPDATE} {ASSESS}", "--resample 10"),
    },
    "simulate": {
        "--out": (SIMULATE, "--out other"),
        "--replicates": (SIMULATE, "--replicates 3"),
        "--scenario": ("simulate --out out --replicates 2", "--scenario turnover"),
        "--fishery": ("simulate --out out --replicates 2", "--fishery family=tweedie"),
        "--shared": (f"{SIMULATE} --shared area --shared-sd 0.5", "--shared trip"),
        "--shared-sd": (f"{SIMULATE} --shared area --shared-sd 0.5", "--shared-sd 0.2"),
        "--set": (SIMULATE, "--set model.family=gamma"),
        "--jobs": (SIMULATE, "--jobs 2"),
    },
    "index publish": {
        "--store": (STORED, "--store other"),
        "--name": (STORED, "--name other"),
        "--message": (STORED, "--message why"),
        "-m": (STORED, "-m why"),
        "--label": (STORED, "--label draft"),
        "--series": (f"index publish two.csv --name new {STORE} --series p", "--series q"),
        "--set": (STORED, "--set timing=0.3"),
        "--allow-unconverged": (
            f"index publish failed.csv --name f {STORE}",
            "--allow-unconverged",
        ),
    },
    "index import": {
        "--store": (IMPORT, "--store other"),
        "--format": (f"index import a.csv {STORE} --format ss3", "--format csv"),
        "--name": (IMPORT, "--name survey"),
        "--series": (IMPORT, "--series q"),
        "--sheet": (f"index import two.xlsx {STORE}", "--sheet 2nd"),
        "--set": (IMPORT, "--set timing=0.3"),
        "--message": (IMPORT, "--message why"),
        "-m": (IMPORT, "-m why"),
        "--label": (IMPORT, "--label draft"),
        "--allow-unconverged": (f"index import failed.csv {STORE}", "--allow-unconverged"),
    },
    "index export": {
        "--store": ("index export a@1 --format csv", STORE),
        "--format": (SS3, "--format csv"),
        "--out": (SS3, "--out a.ss"),
        "--years": (FRASYR, "--years 1999-2008"),
        "--catch": (f"{EXPORT} spict", "--catch catch.csv"),
        "--fleet": (SS3, "--fleet 3"),
        "--total-fleets": (SS3, "--total-fleets 3"),
        "--first-age": ("index export aged.csv --format frasyr --years 2000-2008", "--first-age 1"),
        "--timing": (SS3, "--timing 0.2"),
        "--period": ("index export halves.csv --format ss3", "--period 2"),
        "--se-log": ("index export two.csv --format ss3", "--se-log 0.2"),
        "--zeros": ("index export gaps.csv --format ss3 --se-log 0.2", "--zeros drop"),
        "--allow-unconverged": ("index export failed.csv --format ss3", "--allow-unconverged"),
    },
    "index list": {
        "--store": (f"index list {STORE}", "--store copy"),
        "--ids": (f"index list {STORE}", "--ids"),
    },
    "index show": {
        "--store": (f"index show fit {STORE}", "--store copy"),
        "--study": (f"index show fit {STORE}", "--study"),
    },
    "index diff": {
        "--store": ("index diff a@1 a@2", STORE),
        "--out": ("index diff a.csv b.csv", "--out diff.csv"),
    },
    "index label": {
        "--store": (f"index label a@2 ok {STORE}", "--store copy"),
        "--remove": (f"index label a@1 ok {STORE}", "--remove"),
        "--protect": (f"index label a@1 ok {STORE}", "--protect"),
        "--unprotect": (f"index label a@1 kept {STORE}", "--unprotect"),
        "--force": (f"index label a@2 kept {STORE}", "--force"),
    },
    "index withdraw": {
        "--store": (f"index withdraw a@2 --reason x {STORE}", "--store copy"),
        "--reason": (f"index withdraw a@2 --reason x {STORE}", "--reason y"),
        "--undo": (f"index withdraw bad@1 {STORE}", "--undo"),
    },
    "index renumber": {"--store": ("index renumber a --store nowhere", STORE)},
    "index verify": {
        "--store": (f"index verify {STORE}", "--store copy"),
        "--rerun": (f"index verify fit {STORE}", "--rerun"),
        "--data": ("index verify fit --store moved/store --rerun", "--data log.csv"),
        "--tolerance": ("index verify near --store copy --rerun", "--tolerance 0.1"),
    },
}


def steps(*texts):
    return f"--set 'adjustments=[{{source=\"a.csv\"}}, {{{', '.join(texts)}}}]'"


SPLICE, CORRECT, CREEP = 'splice="b.csv"', "correct={2002=2}", "remove_creep=0.1"
BOOTSTRAP = "run fit.toml --out out --set bootstrap.replicates=20"
KEYS = {
    "format": (f"{RUN} --set format=2", "--set format=1"),
    "title": (RUN, "--set title=Cod"),
    "report": (RUN, "--set report.authors=Someone"),
    "language": (RUN, "--set language=ja"),
    "seed": (BOOTSTRAP, "--set seed=2"),
    "store": (PUBLISH, "--set store=other"),
    "variants": (RUN, "--set variants.b.adjustments.1.source=b.csv"),
    "publish.name": (PUBLISH, "--set publish.name=other"),
    "publish.message": (PUBLISH, "--set publish.message=why"),
    "publish.labels": (PUBLISH, "--set publish.labels=draft"),
    "publish.enabled": (PUBLISH, "--set publish.enabled=false"),
    "publish.allow_unconverged": (
        f"{PUBLISH} --set adjustments.1.source=failed.csv",
        "--set publish.allow_unconverged=true",
    ),
    "publish.stock": (PUBLISH, "--set publish.stock=cod"),
    "publish.fleet": (PUBLISH, "--set publish.fleet=trawl"),
    "publish.ages": (PUBLISH, "--set publish.ages=[1,3]"),
    "publish.tracks": (PUBLISH, "--set publish.tracks=ssb"),
    "publish.first_month": (PUBLISH, "--set publish.first_month=10"),
    "publish.timing": (PUBLISH, "--set publish.timing=0.3"),
    "publish.units": (PUBLISH, "--set publish.units=kg"),
    "adjustments.source": (RUN, "--set adjustments.1.source=b.csv"),
    "adjustments.series": (
        f"{RUN} --set adjustments.1.source=two.csv",
        "--set adjustments.1.series=q",
    ),
    "adjustments.cut": (RUN, steps("cut=[2002,2004]")),
    "adjustments.period": (
        f"{RUN} --set adjustments.1.source=halves.csv",
        "--set 'adjustments=[{source=\"halves.csv\"},{period=2}]'",
    ),
    "adjustments.rescale": (RUN, steps("rescale=true")),
    "adjustments.factor": (RUN, steps("factor=2")),
    "adjustments.splice": (RUN, steps(SPLICE)),
    "adjustments.overlap": (f"{RUN} {steps(SPLICE)}", steps(SPLICE, "overlap=[2001,2002]")),
    "adjustments.link": (f"{RUN} {steps(SPLICE)}", steps(SPLICE, 'link="arithmetic"')),
    "adjustments.correct": (RUN, steps(CORRECT, "elsewhere=1")),
    "adjustments.elsewhere": (
        f"{RUN} {steps(CORRECT, 'elsewhere=1')}",
        steps(CORRECT, "elsewhere=3"),
    ),
    "adjustments.se_log": (
        f"{RUN} {steps(CORRECT, 'elsewhere=1')}",
        steps(CORRECT, "elsewhere=1", "se_log=0.2"),
    ),
    "adjustments.remove_creep": (RUN, steps(CREEP)),
    "adjustments.years": (f"{RUN} {steps(CREEP)}", steps(CREEP, "years=[2002,2004]")),
    "adjustments.rate_se": (f"{RUN} {steps(CREEP)}", steps(CREEP, "rate_se=0.05")),
}
#: Command lines in which something can have no effect, and what each must say.
IDLE = {
    f"{RUN} --refit": "--refit has no effect",
    f"{RUN} --jobs 2 --cluster scheduler": "--jobs has no effect",
    f"{RUN} {steps('factor=2', 'rate_se=0.1')}": "does not go with",
    f"{COMPARE} {STORE}": "--store has no effect",
    f"{COMPARE} --set seed=2": "none is given",
    f"{COMPARE} --resample 5": "need an assessment",
    "compare ssb.csv ssb.csv --out out --lags 1": "--lags has no effect",
    f"{UPDATE} --replaces p": "need an assessment",
    f"{SIMULATE} --shared-sd 0.3": "shared",
    f"index diff a.csv b.csv {STORE}": "--store has no effect",
    f"index export a.csv --format csv {STORE}": "--store has no effect",
    f"verify batch {STORE}": "--store has no effect",
    f"index verify {STORE} --tolerance 0.1": "--tolerance has no effect",
    f"index publish b.csv --name a -m again {STORE}": "the new message is not kept",
    f"index publish b.csv --name a --label kept {STORE}": "is protected",
    f"index label a@2 ok --remove {STORE}": "not from a@2",
    f"index label a@1 ok --remove --protect {STORE}": "does not go with",
    f"index withdraw bad@1 --undo --reason x {STORE}": "takes no --reason",
}
#: These only repeat what was asked for.
ECHOES = ("study.toml", "manifest.json", "provenance.json", "lock")


class Project:
    """Runs each command line once, in a fresh copy of a small project."""

    def __init__(self, folder, patch):
        self.start, self.work, self.done = folder / "start", folder / "work", {}
        self.workers, real = [], parallel.Workers
        patch.setattr(parallel, "Workers", lambda *asked: self.workers.append(asked) or real())
        patch.setattr(parallel, "connect", contextlib.nullcontext)
        patch.setattr(page, "draw_figures", lambda figures: [{}] * len(figures))
        patch.setattr("indices.store.store.now", lambda: "2020-01-01T00:00:00Z")
        (self.start / "team").mkdir(parents=True)
        with contextlib.chdir(self.start):
            self._prepare()

    def _prepare(self):
        from indices import Store
        from indices.loading import Loaded

        for name, text in FILES.items():
            Path(name).write_text(text)
        pd.read_csv("a.csv").assign(first_age=2, last_age=3).to_csv("aged.csv", index=False)
        cells = pd.MultiIndex.from_product([range(2001, 2008), ["east", "west"], range(3)])
        log = cells.to_frame(index=False, name=["year", "area", "trip"]).iloc[1:]
        log = log.assign(cpue=np.random.default_rng(0).lognormal(1, 0.3, len(log)))
        log.assign(area=log["area"].mask(log["trip"] == 2, "north")).to_csv(
            "later.csv", index=False
        )
        log.assign(season=log["year"] + log["trip"] % 2).iloc[:-6].to_csv("log.csv", index=False)
        for name, table in {"log": log, "two": pd.read_csv("two.csv")}.items():
            with pd.ExcelWriter(f"{name}.xlsx", engine="xlsxwriter") as book:
                table.to_excel(book, sheet_name="1st", index=False)
                table.iloc[:-1].to_excel(book, sheet_name="2nd", index=False)
        for line in PREPARATION:
            assert self._call(line)[0] == 0, line
        for name in ("run", "store"):
            shutil.copytree(name, f"moved/{name}")
        fit, copy = Store("store").version("fit"), Store("copy")
        for name, index in [("fit", fit.index), ("near", fit.index), ("a", fit.index)]:
            copy.publish(Loaded(index.rescale(factor=1.01), provenance=fit.provenance), name)
        copy.publish("b.csv", "a")

    def _call(self, line):
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stop,
        ):
            main(shlex.split(line))
        said = [text for text in err.getvalue().splitlines() if text.startswith(("warn", "error"))]
        return stop.value.code or 0, out.getvalue(), "\n".join(said)

    def run(self, line):
        """The status, the output, the warnings and errors, the workers asked for, and the files."""
        if line not in self.done:
            shutil.rmtree(self.work, ignore_errors=True)
            self.workers.clear()
            with contextlib.chdir(shutil.copytree(self.start, self.work)):
                found = self._call(line)
                files = [p for p in Path().rglob("*") if p.is_file() and p.name not in ECHOES]
                workers = {*self.workers} - {()}
                self.done[line] = *found, workers, {path: path.read_bytes() for path in files}
        return self.done[line]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        yield Project(tmp_path_factory.mktemp("commands"), patch)


def cases():
    flags = {f"{name} {flag}": case for name, own in FLAGS.items() for flag, case in own.items()}
    for name, case in (flags | KEYS).items():
        slow = name in flags and not name.startswith(("run", "index label", "index withdraw"))
        yield pytest.param(*case, id=name.strip(), marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(("line", "added"), list(cases()))
def test_it_changes_the_result(project, line, added):
    before, after = project.run(line), project.run(f"{line} {added}")
    assert after[0] in (0, 3, 4), after[2]
    assert "no effect" not in after[2]
    if added.startswith("--set") and "adjustments" in added and before[0] == 0:
        index = Path("out/variants/b/index.csv" if "variants" in added else "out/index.csv")
        assert after[-1].get(index, after) != before[-1].get(index)
    assert after != before


@pytest.mark.parametrize(
    "line",
    [
        PUBLISH,
        *(
            pytest.param(own, marks=pytest.mark.slow)
            for own in (COMPARE, FIT, IMPORT, UPDATE, SIMULATE, "verify batch")
        ),
    ],
)
def test_nothing_else_changes_it(project, line):
    assert project.run(f"{line} ") == project.run(line)


@pytest.mark.parametrize("line", IDLE)
def test_what_can_have_no_effect_is_refused_or_warned_about(project, line):
    assert IDLE[line] in project.run(line)[2]


def test_every_flag_and_key_has_a_case():
    flags = {
        name[5:]: set(own["flags"]) for name, own in release.commands().items() if own["flags"]
    }
    assert {name: set(own) for name, own in FLAGS.items()} == flags
    sections = {"": GeneralSettings, "publish.": PublishSettings, "adjustments.": Adjustment}
    assert set(KEYS) == {start + key for start, own in sections.items() for key in own.model_fields}
