"""The software versions that every output records."""

import functools
import platform
from importlib import metadata

DISTRIBUTION = "cpue-toolkit"
#: Stated here, as the metadata of an editable install stays at the release that was installed.
VERSION = "0.2.0"
# Each look-up searches the disk.
_version = functools.cache(metadata.version)


def software_versions() -> dict[str, str]:
    """Our version, Python's, and those of the libraries that can move a number."""
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "numba")
    versions = {name: _version(name) for name in libraries}
    return {DISTRIBUTION: VERSION} | versions | {"python": platform.python_version()}
