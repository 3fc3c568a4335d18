"""The parts of a traced program, and how often each of them runs.

XLA's own cost analysis counts a loop's body once. Most loops here end when their data says so, so the
program is run once more, with a counter for every body and branch.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

LABEL = "counted_part_"
_BODIES = {"while": ("cond_jaxpr", "body_jaxpr"), "scan": ("jaxpr",)}


def callee(step: JaxprEqn, platform: str) -> tuple[ClosedJaxpr, Sequence[Any]] | None:
    """The program that a step merely calls, and its arguments. A choice by platform is such a call."""
    if platforms := step.params.get("branches_platforms"):
        chosen = next(n for n, names in enumerate(platforms) if names is None or platform in names)
        return step.params["branches"][chosen], step.invars[1:]
    for name in ("jaxpr", "call_jaxpr"):
        if step.primitive.name not in _BODIES and isinstance(step.params.get(name), ClosedJaxpr):
            return step.params[name], step.invars
    return None


def bodies(step: JaxprEqn) -> list[ClosedJaxpr]:
    """The parts of a loop, or the branches of a choice."""
    if step.primitive.name == "cond":
        return list(step.params["branches"])
    return [step.params[name] for name in _BODIES.get(step.primitive.name, ())]


def counted_parts(program: ClosedJaxpr, platform: str) -> Iterator[ClosedJaxpr]:
    """The bodies and branches, at any depth, whose runs depend on the data."""
    for step in program.eqns:
        called = callee(step, platform)
        for part in [called[0]] if called else bodies(step):
            if not called and step.primitive.name != "scan":
                yield part
            yield from counted_parts(part, platform)


def labelled(program: ClosedJaxpr) -> tuple[ClosedJaxpr, list[JaxprEqn]]:
    """A copy in which no two steps share a part, and its loops and choices.

    The compiled program names each of those with `LABEL` and its place in the list.
    """
    steps: list[JaxprEqn] = []

    def copied(value: Any) -> Any:
        if isinstance(value, ClosedJaxpr):
            return value.replace(jaxpr=value.jaxpr.replace(eqns=list(map(copied_step, value.eqns))))
        return tuple(map(copied, value)) if type(value) is tuple else value

    def copied_step(step: JaxprEqn) -> JaxprEqn:
        step = step.replace(params={name: copied(value) for name, value in step.params.items()})
        if bodies(step) and not step.params.get("branches_platforms"):
            names = step.source_info.name_stack.extend(f"{LABEL}{len(steps)}")
            steps.append(step := step.replace(source_info=step.source_info.replace(name_stack=names)))
        return step

    return copied(program), steps


class RunCounter:
    """`parts` has each of a program's `counted_parts` once, by its identity."""

    def __init__(self, program: ClosedJaxpr, platform: str) -> None:
        self.parts = {id(part): part for part in counted_parts(program, platform)}
        start: dict = dict.fromkeys(self.parts, np.uint32(0))
        self._count = jax.jit(lambda *values: _Counter(platform).run(program, values, start)[1])

    def runs(self, arguments: Sequence[Any]) -> dict[int, int]:
        """How often each part runs on these arguments."""
        return {key: int(runs) for key, runs in self._count(*arguments).items()} if self.parts else {}


def _scan_layout(parameters: dict) -> tuple[int, int]:
    """How many of a scan's arguments are constants, and how many after them are carried."""
    if "num_consts" in parameters:  # JAX 0.10
        return parameters["num_consts"], parameters["num_carry"]
    constants, carry, _ = parameters["ft_in"].unpack()
    return len(constants), len(carry)


Runs = dict[int, jax.Array]


class _Counter:
    def __init__(self, platform: str) -> None:
        self._platform = platform

    def run(self, program: ClosedJaxpr, arguments: Sequence[Any], runs: Runs) -> tuple[list, Runs]:
        values = dict(
            zip([*program.jaxpr.constvars, *program.jaxpr.invars], [*program.consts, *arguments], strict=True)
        )

        def read(names: Sequence[Any]) -> list:
            return [name.val if isinstance(name, Literal) else values[name] for name in names]

        for step in program.eqns:
            if called := callee(step, self._platform):
                results, runs = self.run(called[0], read(called[1]), runs)
            elif bodies(step):
                method = {"while": self._while, "scan": self._scan, "cond": self._choose}[step.primitive.name]
                results, runs = method(step.params, read(step.invars), runs)
            else:
                results = step.primitive.bind(*read(step.invars), **step.params)
                results = results if step.primitive.multiple_results else [results]
            values.update(zip(step.outvars, results, strict=True))
        return read(program.jaxpr.outvars), runs

    def _count(self, part: ClosedJaxpr, arguments: Sequence[Any], runs: Runs) -> tuple[list, Runs]:
        return self.run(part, arguments, runs | {id(part): runs[id(part)] + 1})

    def _while(self, parameters: dict, arguments: list, runs: Runs) -> tuple[list, Runs]:
        middle = parameters["cond_nconsts"]
        end = middle + parameters["body_nconsts"]

        def test(carry: list, runs: Runs) -> tuple:
            (goes_on,), runs = self._count(parameters["cond_jaxpr"], arguments[:middle] + carry, runs)
            return goes_on, carry, runs

        def trip(state: tuple) -> tuple:
            goes_on, old, runs = state
            new, runs = self._count(parameters["body_jaxpr"], arguments[middle:end] + old, runs)
            # Under `vmap` the test has an answer for each lane, and lanes that are done keep their values.
            if goes_on.ndim:
                masks = (jnp.expand_dims(goes_on, range(goes_on.ndim, value.ndim)) for value in old)
                new = list(map(jnp.where, masks, new, old))
            return test(new, runs)

        return jax.lax.while_loop(lambda state: jnp.any(state[0]), trip, test(arguments[end:], runs))[1:]

    def _scan(self, parameters: dict, arguments: list, runs: Runs) -> tuple[list, Runs]:
        first, size = _scan_layout(parameters)

        def trip(state: tuple[list, Runs], inputs: list) -> tuple[tuple[list, Runs], list]:
            results, runs = self.run(parameters["jaxpr"], arguments[:first] + state[0] + inputs, state[1])
            return (results[:size], runs), results[size:]

        start, inputs = (arguments[first : first + size], runs), arguments[first + size :]
        (carry, runs), outputs = jax.lax.scan(
            trip, start, inputs, parameters["length"], parameters["reverse"]
        )
        return carry + outputs, runs

    def _choose(self, parameters: dict, arguments: list, runs: Runs) -> tuple[list, Runs]:
        branches = [partial(self._count, branch) for branch in parameters["branches"]]
        return jax.lax.switch(arguments[0], branches, arguments[1:], runs)
