"""Overlaps the making of one block with the use of another.

Asynchronous dispatch cannot: a GPU's loops, and the checks of a block, hold up the thread that calls them.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

from .checkpoints import is_supervised

Block = TypeVar("Block")


def one_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """A thread makes each block while the caller works on the one before. Work that may be stopped keeps its own."""
    if is_supervised():
        yield from blocks
        return
    x64, device = jax.enable_x64.value, jax.default_device.value

    def following() -> Block | None:
        with jax.enable_x64(x64), jax.default_device(device):
            return next(blocks, None)

    with ThreadPoolExecutor(1) as thread:
        block = next(blocks, None)
        while block is not None:
            coming = thread.submit(following)
            yield block
            block = coming.result()
