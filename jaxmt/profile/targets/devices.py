"""Accelerators that JAX can compile for without having them."""

import os
from importlib.util import find_spec
from typing import Any, NamedTuple

from jaxmt.errors import InputError

# An H100 SXM by NVIDIA's data sheet and the limits of compute capability 9.0, as a `GpuTargetConfigProto`.
_H100 = f"""
platform_name: "CUDA"
device_description_str: "NVIDIA H100"
gpu_device_info {{
  cuda_compute_capability {{ major: 9 minor: 0 }}
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  device_memory_size: {80 << 30}  memory_bandwidth: {3350 * 10**9}  l2_cache_size: {50 << 20}
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: {64 << 10}  registers_per_core_limit: {64 << 10}
  shared_memory_per_block: {48 << 10}  shared_memory_per_block_optin: {227 << 10}
  shared_memory_per_core: {228 << 10}
  block_dim_limit_x: {2**31 - 1}  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}}
"""


class Costs(NamedTuple):
    """The constants of the model behind `estimated_seconds`. None was measured on the device.

    The rate of its memory is from its maker's data sheet, and the others are round assumptions.
    """

    call_seconds: float
    launch_seconds: float
    wait_seconds: float
    memory_bytes_per_second: float
    link_bytes_per_second: float


class Target(NamedTuple):
    """`memory` is what JAX gets of the device's. `topology` has the arguments of `get_topology_desc`."""

    platform: str
    memory: int
    plugins: tuple[str, ...]
    topology: dict[str, str]
    compiler_options: dict[str, Any]
    environment: dict[str, str]
    costs: Costs

    @property
    def asks_host(self) -> bool:
        """Whether conditions go to the host. A TPU decides loops and branches by itself."""
        return self.platform == "cuda"


TARGETS = {
    "h100": Target(
        "cuda",
        60 << 30,
        ("jax_cuda12_plugin", "jax_cuda13_plugin"),
        {"topology_name": "h100", "target_config": _H100, "topology": "1x1x1"},
        # Autotuning would run on the device.
        {"xla_gpu_autotune_level": 0},
        {},
        Costs(100e-6, 4e-6, 20e-6, 3350e9, 25e9),
    ),
    "v5e": Target(
        "tpu",
        16 << 30,
        ("libtpu",),
        {"topology_name": "v5e:2x2"},
        {},
        # Without these, libtpu asks a cloud's metadata service what machine it is on.
        {
            "TPU_SKIP_MDS_QUERY": "1",
            "TPU_ACCELERATOR_TYPE": "v5litepod-4",
            "TPU_WORKER_HOSTNAMES": "localhost",
        },
        Costs(100e-6, 1e-6, 50e-6, 819e9, 12e9),
    ),
}


def absent_device(name: str) -> Any:
    """A device that can only be compiled for. Call before JAX has started: jobs then run on the CPU."""
    target = TARGETS[name]
    cure = f'Install it with `pip install ".[compile-{name}]"` in the jaxmt folder.'
    if not any(map(find_spec, target.plugins)):
        raise InputError(f"--compile-for {name} needs that device's compiler. {cure}")
    # Those of all targets, because JAX looks at every plugin that is installed.
    for each in TARGETS.values():
        os.environ.update(each.environment)

    from jax.experimental.topologies import get_topology_desc

    from jaxmt.runtime.devices import choose_device

    choose_device("cpu")
    try:
        return get_topology_desc(platform=target.platform, **target.topology).devices[0]
    except RuntimeError as error:
        raise InputError(f"The compiler for {name} does not start: {error}. {cure}") from None
