"""Checkpoints of EM. Each holds the whole state, and each host keeps its own."""

import logging
from typing import Any

import numpy as np

from jaxmt.align.em.trainer import Trainer
from jaxmt.runtime.checkpoints import Checkpoint
from jaxmt.runtime.parallel import hosts
from jaxmt.runtime.storage import Stored
from jaxmt.runtime.transfer import to_host

log = logging.getLogger(__name__)


class SavedUpdates:
    """The checkpoints of the last two updates of EM.

    Two are kept because a host may have been killed just before it saved the last.
    """

    def __init__(self, checkpoint: Checkpoint, trainer: Trainer) -> None:
        self._both = (
            [checkpoint.beside(hosts.number(), turn) for turn in (0, 1)] if checkpoint.is_kept else []
        )
        self._trainer, self._saves = trainer, 0

    def save(self, update: int, state: Any) -> None:
        """Save the trainer's pairs and parameters after an update.

        `state` is what the algorithm adds to them: lists and dicts of arrays and numbers.
        """
        if self._both:
            self._saves += 1
            trainer, arrays = self._trainer, list[np.ndarray]()
            layout = _packed([trainer.pairs[0].entries(), *to_host((trainer.parameters, state))], arrays)
            settings = {
                "saves": self._saves,
                "update": update,
                "slots": trainer.pairs[0].shape.slots,
                "layout": layout,
            }
            data = np.concatenate([array.ravel().view(np.uint8) for array in arrays])
            self._both[self._saves % 2].save(Stored(settings, {"data": data}))

    def restore(self) -> tuple[int, Any]:
        """Put the trainer back to the last update that all hosts have saved.

        Return `(update, state)`, or `(0, None)` if there is no such update.
        """
        found = {each.settings["saves"]: each for one in self._both if (each := one.load())}
        common = set.intersection(
            *(set(saves.tolist()) for (saves,) in hosts.gathered([np.array(list(found))]))
        )
        if not common:
            return 0, None
        self._saves = max(common)
        settings, trainer = found[self._saves].settings, self._trainer
        log.info(f"Going on after update {settings['update']}")
        (pairs, counts), parameters, state = _unpacked(settings["layout"], found[self._saves].arrays["data"])
        trainer.restore_pairs(pairs, counts, settings["slots"])
        trainer.parameters = parameters
        return settings["update"], state


def _packed(tree: Any, arrays: list[np.ndarray]) -> Any:
    """The layout of a tree, as JSON. Its arrays are appended to `arrays`.

    They share one file, as there are hundreds.
    """
    if isinstance(tree, dict):
        return {"items": [[key, _packed(value, arrays)] for key, value in tree.items()]}
    if isinstance(tree, list | tuple):
        return [_packed(value, arrays) for value in tree]
    if not isinstance(tree, np.ndarray):
        return tree
    start = sum(array.nbytes for array in arrays)
    arrays.append(tree)
    return {"bytes": [start, start + tree.nbytes], "type": tree.dtype.str, "shape": tree.shape}


def _unpacked(layout: Any, data: np.ndarray) -> Any:
    if isinstance(layout, list):
        return [_unpacked(value, data) for value in layout]
    if not isinstance(layout, dict):
        return layout
    if "items" in layout:
        return {key: _unpacked(value, data) for key, value in layout["items"]}
    return data[slice(*layout["bytes"])].copy().view(layout["type"]).reshape(layout["shape"])
