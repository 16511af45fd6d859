"""The model's arithmetic runs on NumPy arrays, and on JAX's for derivatives.

This is the only file that imports JAX, and it does so only when a fit starts.
"""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpue_common.errors import CpueError

#: An array of NumPy or of JAX.
Array = Any
Vector = NDArray[np.float64]
#: From parameters to the objective, its gradient and the quantities whose SEs are wanted.
Differentiated = Callable[[Vector], tuple[float, Vector, Vector]]
#: These cut the compilation to about a third, and the code runs no slower.
_QUICK_COMPILATION = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


def require_jax() -> None:
    if importlib.util.find_spec("jax") is None:
        raise CpueError(
            "the operating model needs JAX, which is not installed. "
            'Install it with: pip install "cpue-toolkit[operating-model]"'
        )


def namespace(array: Array) -> Any:
    """`numpy` or `jax.numpy`, whichever the array belongs to."""
    return np if isinstance(array, np.ndarray | np.generic) else array.__array_namespace__()


def log_gamma(array: Array) -> Array:
    if namespace(array) is np:
        from scipy.special import gammaln
    else:
        from jax.scipy.special import gammaln
    return gammaln(array)


def scan(step: Callable[..., Any], state: Array, rows: tuple[Array, ...]) -> tuple[Array, Any]:
    """Carry `state` through `step` for each row, and stack what the steps put out."""
    if namespace(state) is not np:
        from jax import lax

        return lax.scan(step, state, rows)
    outputs = []
    for row in zip(*rows, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return state, tuple(np.stack(column) for column in zip(*outputs, strict=True))


def differentiate(function: Callable[..., Any], data: Any) -> Differentiated:
    """`function(parameters, data) -> (objective, tracked)` with its gradient.

    The data are an argument of the compiled code, so data of the same shapes share it.
    """
    require_jax()
    import jax

    # A context, so that the user's own JAX code keeps its precision.
    double = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64
    with double(True):
        placed = jax.device_put(data, jax.devices("cpu")[0])
    compiled = _compile(function)

    def evaluate(parameters: Vector) -> tuple[float, Vector, Vector]:
        with double(True):
            joined = np.asarray(compiled(parameters, placed))
        return float(joined[0]), joined[1 : len(parameters) + 1], joined[len(parameters) + 1 :]

    return evaluate


@functools.cache
def _compile(function: Callable[..., Any]) -> Any:
    import jax

    def joined(parameters: Array, data: Any) -> Array:
        (value, tracked), gradient = jax.value_and_grad(function, has_aux=True)(parameters, data)
        return jax.numpy.concatenate([value[None], gradient, tracked])

    return jax.jit(joined, **_jit_keys(_QUICK_COMPILATION))


def _jit_keys(options: dict[str, Any]) -> dict[str, Any]:
    """Compiler options come and go with JAX's releases, so they are tried out first."""
    import jax

    try:
        jax.jit(lambda x: x + 1, compiler_options=options)(jax.device_put(0, jax.devices("cpu")[0]))
    except (TypeError, ValueError, RuntimeError):
        return {}
    return {"compiler_options": options}
