import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("page", ["study-file.md", "api.md"])
def test_the_reference_is_that_of_the_code(page):
    text = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))["PAGES"][page]()
    assert "|  |\n" not in text, "a key has no docstring"
    remedy = "run python scripts/write_reference.py"
    assert (ROOT / "docs" / "reference" / page).read_text(encoding="utf-8") == text, remedy
