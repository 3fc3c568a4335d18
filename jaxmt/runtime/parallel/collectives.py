"""Exchanging arrays among the devices of all hosts, without a detour through any host's memory.

Each function takes one tree of arrays for each of this host's devices, with equal shapes everywhere and no
scalars. Every host has to make the same calls.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmt.runtime.parallel.hosts import noticing_losses
from jaxmt.runtime.transfer import to_device
from jaxmt_kernels.xla.kernel import is_rehearsal

Tree = TypeVar("Tree")

_AXIS = "device"


def all_summed(trees: Sequence[Tree]) -> list[Tree]:
    """For each of this host's devices, the sum of all devices' trees."""
    return list(trees) if _is_alone() else _exchanged(_sum, trees)


def all_gathered(trees: Sequence[Tree]) -> list[list[Tree]]:
    """For each of this host's devices, all devices' trees in one order."""
    return [[tree] for tree in trees] if _is_alone() else _exchanged(_gather, trees)


def _is_alone() -> bool:
    return jax.device_count() == 1 or is_rehearsal()


def _sum(tree: Any) -> Any:
    return jax.lax.psum(tree, _AXIS)


def _gather(tree: Any) -> list[Any]:
    stacked = jax.lax.all_gather(tree, _AXIS)
    return [jax.tree.map(lambda rows, n=n: rows[n], stacked) for n in range(jax.device_count())]


@functools.cache
def _sharding() -> NamedSharding:
    return NamedSharding(Mesh(np.array(jax.devices()), (_AXIS,)), PartitionSpec(_AXIS))


@functools.cache
def _on_all_devices(function: Callable) -> Callable:
    mesh, parts = _sharding().mesh, _sharding().spec
    return jax.jit(jax.shard_map(function, mesh=mesh, in_specs=parts, out_specs=parts, check_vma=False))


def _exchanged(function: Callable, trees: Sequence[Any]) -> list[Any]:
    devices = jax.local_devices()

    def joined(*parts: jax.Array) -> jax.Array:
        shape = len(parts[0]) * jax.device_count(), *parts[0].shape[1:]
        return jax.make_array_from_single_device_arrays(shape, _sharding(), list(parts))

    def part_on(device: jax.Device, array: jax.Array) -> jax.Array:
        return next(shard.data for shard in array.addressable_shards if shard.device == device)

    with noticing_losses():
        whole = _on_all_devices(function)(jax.tree.map(joined, *map(to_device, trees, devices)))
        jax.block_until_ready(whole)
    return [jax.tree.map(functools.partial(part_on, device), whole) for device in devices]
