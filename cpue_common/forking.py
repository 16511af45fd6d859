"""Whether this process may fork. A notebook's kernel and the libraries of macOS do not bear it."""

import sys

_allowed = False


def allow_forking() -> None:
    """For the command, whose process is its own."""
    global _allowed
    _allowed = True


def may_fork() -> bool:
    # JAX's threads may hold locks, which a fork would never see released.
    return _allowed and sys.platform == "linux" and "jax" not in sys.modules
