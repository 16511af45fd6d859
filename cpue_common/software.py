"""The software versions that every output records."""

import functools
import platform
from importlib import metadata

DISTRIBUTION = "cpue-toolkit"
# Each look-up searches the disk.
_version = functools.cache(metadata.version)


def software_versions() -> dict[str, str]:
    """Our version, Python's, and those of the libraries that can move a number."""
    libraries = (DISTRIBUTION, "numpy", "scipy", "pandas", "scikit-learn", "numba")
    return {name: _version(name) for name in libraries} | {"python": platform.python_version()}
