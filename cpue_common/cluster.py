"""Running a map on the workers of an existing Dask cluster."""

import itertools
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cpue_common.errors import CpueError, InputError
from cpue_common.software import DISTRIBUTION, VERSION

_SECONDS_TO_CONNECT = 10
_TASKS_PER_WORKER = 50
# Warning filters and matplotlib's settings belong to the process, so its threads take turns.
_one_at_a_time = threading.Lock()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        remedy = f'Install it with: pip install "{DISTRIBUTION}[cluster]"'
        raise InputError("a cluster needs Dask", remedy=remedy) from None
    remedy = "Give the address that `dask scheduler` printed, as tcp://HOST:PORT."
    if not address.strip():
        raise InputError("the cluster's address is empty", remedy=remedy)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler at '{address}' ({error})", remedy=remedy) from None
    try:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}", file=sys.stderr, flush=True)
        yield client
    finally:
        client.close()


def map_on_cluster(
    client: Any, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[Any]:
    """`function` of each item, in order. The work of a worker that is lost is done again."""
    import cloudpickle
    from distributed import CancelledError, KilledWorker
    from distributed.comm import CommClosedError

    # Dask would search plain arguments for tasks and keys, so they travel as bytes. The function
    # is a task's result, which unlike scattered data can be made again when its worker is lost.
    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    size = -(-len(items) // (_TASKS_PER_WORKER * max(len(client.nthreads()), 2)))
    batches = [cloudpickle.dumps(items[i : i + size]) for i in range(0, len(items), size)]
    futures = client.map(_run_batch, batches, function=shared, release=VERSION, pure=False)
    try:
        while futures:
            # A round trip for each would be slow, so all that are ready in a row come together.
            ready = [futures[0], *itertools.takewhile(lambda one: one.done(), futures[1:])]
            for results in client.gather(ready):
                yield from results
            del futures[: len(ready)]
    except ModuleNotFoundError as error:
        remedy = f"Install {DISTRIBUTION} and its extras on every worker, as they are here."
        raise InputError(f"a worker lacks the module '{error.name}'", remedy=remedy) from None
    except KilledWorker:
        raise CpueError("One task ended several workers. They may need more memory.") from None
    except (CancelledError, CommClosedError):
        raise CpueError("The cluster was lost. Run the same command again to resume.") from None
    finally:
        for future in futures:
            future.release()


def _run_batch(batch: bytes, function: bytes, release: str) -> list[Any]:
    if release != VERSION:
        cause = f"a worker has {DISTRIBUTION} {VERSION}, and this computer has {release}"
        raise InputError(cause, remedy="Install one release everywhere.")
    with _one_at_a_time:
        call = pickle.loads(function)
        return [call(item) for item in pickle.loads(batch)]
