"""Several hosts as one machine, through `jax.distributed`. With one host, all of this does nothing."""

import atexit
import io
import os
import re
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import jax
import numpy as np

from jaxmt.arrays.padding import ladder, padded_to
from jaxmt.errors import InputError
from jaxmt.runtime.devices import is_out_of_memory
from jaxmt_kernels.xla.kernel import is_rehearsal

_HEARTBEAT_SECONDS = 60
_SECONDS_TO_UNWIND = 4


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """What is `None` is left to JAX's detection, as under Slurm and on TPUs."""
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(f"--process-id counts from 0, so it must be below --processes {processes}.")
    if coordinator is not None:
        address = re.fullmatch(r"(\[.+\]|[^:\s]+):([0-9]{1,5})", coordinator)
        if not (address and 0 < int(address[2]) < 1 << 16):
            raise InputError(
                f"--coordinator {coordinator}: expected HOST:PORT, such as first-host:8476, or `auto`."
            )
    # That service takes SIGTERM for itself, and waits for the program to ask whether one came.
    jax.config.update("jax_enable_preemption_service", False)
    _enforce_termination()
    is_loopback = coordinator is not None and coordinator.startswith(("127.", "localhost:", "[::1]:"))
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            local_device_ids=_own_devices(),
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
            coordinator_bind_address=coordinator if is_loopback else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The hosts could not be joined: {error} Give each the same --coordinator HOST:PORT and "
            "--processes, and a --process-id of its own."
        ) from None


def _own_devices() -> list[int] | None:
    """Empty for all of the host's. `None` leaves it to JAX, which gives each task of a launcher one GPU."""
    find = os.environ.get
    tasks, nodes = find("SLURM_STEP_NUM_TASKS"), find("SLURM_STEP_NUM_NODES")
    shares_host = find("OMPI_COMM_WORLD_LOCAL_SIZE", "1") != "1" or tasks != nodes
    return None if shares_host or find("JAX_LOCAL_DEVICE_IDS") else []


def _enforce_termination() -> None:
    """End soon after SIGTERM even while waiting for another host, when Python cannot run its handler."""
    if threading.current_thread() is not threading.main_thread():
        return
    signals, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())

    def watch() -> None:
        while signal.SIGTERM not in signals.recv(1):
            pass
        time.sleep(_SECONDS_TO_UNWIND)
        os._exit(128 + signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def greet() -> None:
    """Make the first exchange. The CPU's library announces it on standard output, where results belong."""
    if jax.process_count() == 1:
        return
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        gathered([])
    finally:
        os.dup2(results, 1)
        os.close(results)


def leave_at_exit(status: int) -> None:
    """After a failure, do not wait for the other hosts, as JAX would. They notice at their next exchange."""
    atexit.register(os._exit, status)
    atexit.register(sys.stderr.flush)


def number() -> int:
    """This host's. Host 0 writes the results."""
    return jax.process_index()


def count() -> int:
    return jax.process_count()


def is_own(piece: int) -> bool:
    """Whether this host takes a numbered piece of work."""
    return piece % jax.process_count() == number()


def greatest(value: int) -> int:
    """The greatest of all hosts' values."""
    return max(int(own) for (own,) in gathered([np.array(value)]))


def gathered(arrays: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    """Every host's arrays, of any shapes and types."""
    if jax.process_count() == 1 or is_rehearsal():
        return [list(arrays)]
    from jax.experimental.multihost_utils import process_allgather

    packed = io.BytesIO()
    np.savez(packed, *arrays)
    data = np.frombuffer(packed.getbuffer(), np.uint8)
    with noticing_losses():
        sizes = process_allgather(np.array(divmod(len(data), 1 << 30), np.int32)).astype(np.int64) @ [
            1 << 30,
            1,
        ]
        rows = process_allgather(padded_to(data, ladder(int(sizes.max()), 1 << 12)))
    return [list(np.load(io.BytesIO(row[:size])).values()) for row, size in zip(rows, sizes, strict=True)]


@contextmanager
def noticing_losses() -> Iterator[None]:
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if jax.process_count() == 1 or is_out_of_memory(error):
            raise
        raise InputError(
            f"A host was lost ({str(error).splitlines()[0]}). Start the same command on all hosts to go on."
        ) from None
