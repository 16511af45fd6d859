"""The example studies that are installed with the package."""

from importlib.resources import files
from pathlib import Path

from cpue_common.errors import InputError, listing, suggest
from cpue_common.files import write_atomically
from cpue_common.study_file import read_toml

DEMO = "demo"


def example_folders() -> dict[str, Path]:
    root = Path(str(files("cpue.examples")))
    return {study.parent.name: study.parent for study in sorted(root.glob("*/study.toml"))}


def example_titles() -> dict[str, str]:
    folders = example_folders()
    return {name: read_toml(folders[name] / "study.toml").get("title", "") for name in folders}


def write_example(name: str, folder: Path) -> Path:
    """Copy an example's data and study into `folder`, and return the study's path."""
    folders = example_folders()
    if name not in folders:
        raise InputError(f"no example '{name}'", remedy=suggest(name, folders, "Examples"))
    contents = {
        folder / source.relative_to(folders[name]): source.read_bytes()
        for source in folders[name].rglob("*")
        if source.is_file()
    }
    changed = [
        p.name for p, content in contents.items() if p.exists() and p.read_bytes() != content
    ]
    if changed:
        cause = f"the example would replace {listing(changed)}"
        raise InputError(cause, file=folder, remedy="Choose another folder.")
    for path, content in contents.items():
        write_atomically(path, content)
    return folder / "study.toml"
