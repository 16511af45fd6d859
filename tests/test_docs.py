"""Runs the examples of the README and of every page under docs/.

A page's blocks run in order in one empty folder. Of an `sh` block, the lines that start with
`cpue`, `cd` or `cp` run. `python` blocks share their variables. A block of any language with
`title="NAME"` is written to that file. `text` blocks are left alone.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith(("cpue ", "cd ", "cp ")):
            yield shlex.split(line, comments=True)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    runs = any(kind == "python" or (kind == "sh" and list(commands(t))) for kind, _, t in blocks)
    return blocks if runs else []


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=page_name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "example"}
    for language, options, text in examples(page):
        if title := re.search(r'title="([^"]+)"', options):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page_name(page), "exec"), variables)
        elif language == "sh":
            for program, *arguments in commands(text):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                elif program == "cp":
                    shutil.copy(*arguments)
                else:
                    done = cli(*arguments)
                    assert done.status == 0, f"cpue {shlex.join(arguments)}\n{done.out}{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?![a-z]+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
