"""The software versions that every output records."""

import platform
from importlib.metadata import version

DISTRIBUTION = "cpue-toolkit"


def software_versions() -> dict[str, str]:
    """Our version, Python's, and those of the libraries that can move a number."""
    libraries = (DISTRIBUTION, "numpy", "scipy", "pandas", "scikit-learn", "numba")
    return {name: version(name) for name in libraries} | {"python": platform.python_version()}
