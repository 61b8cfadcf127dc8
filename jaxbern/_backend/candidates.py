"""Work on the few entries of a batch that need it. NumPy gathers just those; a program has lists of a fixed length."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import xp
from .arrays import pad_last
from .branches import largest_anywhere
from .checkpoints import checkpoint
from .lookup import take
from .loops import scan, while_loop
from .shapes import Bool, Int, Shaped
from .tracing import Function, is_tracing

# A program's list holds this share of the entries, so it is filled at most so many times.
_ROUNDS = 32
# What a program lists for each row, if it is not told.
USUAL_SIZE = 8
_WORD = 32


def _marked_in_numpy(marks: Any, size: int | None) -> tuple[Any, Any]:
    row, column = np.divmod(np.flatnonzero(marks), max(marks.shape[1], 1))
    count = np.bincount(row, minlength=len(marks))
    index = np.zeros((len(marks), size or count.max(initial=1)), np.int32)
    rank = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    fits = rank < index.shape[1]
    index[row[fits], rank[fits]] = column[fits]
    return index, count.astype(np.int32)


def _in_words(marks: Array) -> tuple[Array, Array]:
    """Marks as the bits of words, and the running count of those, which is short."""
    count = -(-marks.shape[1] // _WORD)
    bits = pad_last(marks, 0, count * _WORD - marks.shape[1]).reshape(marks.shape[0], count, _WORD)
    words = (bits.astype(np.uint32) << jnp.arange(_WORD, dtype=np.uint32)).sum(-1, dtype=np.uint32)
    return words, xp.cumsum(lax.population_count(words).astype(np.int32), 1)


def _set_bits(words: Array, totals: Array, ranks: Int[Array, "slot"]) -> Int[Array, "row slot"]:
    """Where the mark of each rank is, by bisection. Past a row's last mark that is past its end."""

    def halve(known: Array, stride: Array) -> tuple[Array, None]:
        word, bit = (known + stride) >> 5, ((known + stride) & (_WORD - 1)).astype(np.uint32)
        later = lax.population_count(take(words, word) >> bit).astype(np.int32)
        before = take(totals, word) - jnp.where(word < words.shape[1], later, 0)
        return jnp.where(before <= ranks, known + stride, known), None

    strides = 2 ** jnp.arange((_WORD * words.shape[1]).bit_length(), dtype=np.int32)
    return scan(halve, jnp.zeros((words.shape[0], len(ranks)), np.int32), strides, reverse=True)[0]


def first_marked(
    marks: Bool[Array, "row entry"], size: int | None
) -> tuple[Int[Array, "row slot"], Bool[Array, "row slot"], Int[Array, "row"]]:
    """The first `size` marked entries of each row, whether each slot holds one, and how many the row has in all.

    Without a size, NumPy lists them all.
    """
    if xp.holds_jax([marks]):
        words, totals = _in_words(marks)
        index, count = _set_bits(words, totals, jnp.arange(size or USUAL_SIZE, dtype=np.int32)), totals[:, -1]
    else:
        index, count = _marked_in_numpy(marks, size)
    used = xp.arange(index.shape[1], dtype=np.int32) < count[:, None]
    return xp.where(used, index, 0), used, count


def _is_pooled(curves: Any) -> bool:
    """Whether all curves share one list. On several devices that would move them, so each has its own."""
    return not is_tracing() or (jax.device_count() == 1 and isinstance(curves, int))


def pooled(
    array: Shaped[Array, "*shape curve entry"],
) -> tuple[Shaped[Array, "*shape row entries"], Int[Array, "#curve 1"]]:
    """In the rows of the lists, and where each curve begins in its row."""
    *shape, curves, size = array.shape
    if not _is_pooled(curves):
        return array, xp.zeros((1, 1), np.int32)
    return array.reshape(*shape, 1, curves * size), size * xp.arange(curves, dtype=np.int32)[:, None]


def _gathered(array: Any, shape: tuple[int, ...], index: np.ndarray) -> np.ndarray:
    """As [*lead, 1, candidate], from an array whose last axes broadcast to the `shape` that the flat `index` is in."""
    array = np.asarray(array)
    array = array.reshape((1,) * (len(shape) - array.ndim) + array.shape)
    lead, own = array.shape[: array.ndim - len(shape)], array.shape[array.ndim - len(shape) :]
    if own != shape:
        kept = [place if size > 1 else 0 for place, size in zip(np.unravel_index(index, shape), own, strict=True)]
        index = np.zeros_like(index) + np.ravel_multi_index(kept, own)
    return array.reshape(*lead, 1, -1).take(index, -1)


def where_needed(needed: Bool[Array, "*shape"], function: Function, array: Any, *others: Any) -> Any:
    """`function(array, *others)` at the entries that are `needed`, and `array` elsewhere.

    It is for where most are: a program takes all entries. Their last axes broadcast to those of `needed`.
    """
    if xp.holds_jax([needed]):
        return jnp.where(needed, function(array, *others), array)
    if not len(index := np.flatnonzero(needed)):
        return array
    result = np.array(array, order="C")
    answer = function(*(_gathered(each, needed.shape, index) for each in (array, *others)))
    result.reshape(*answer.shape[:-1], -1)[..., index] = answer
    return result


def on_candidates(needed: Bool[Array, "curve entry"], function: Function, results: Any, *arrays: Any) -> Any:
    """The `results`, with those of `function(*arrays)` at the entries that are `needed`. NumPy writes into them.

    The arrays are [*shape, #curve, #entry], and the results [curve, entry, *shape]. `function` gets and gives each with
    [row, slot] in the place of those two axes, and must treat its entries independently.
    """
    if not xp.holds_jax([needed]):
        if len(index := np.flatnonzero(needed)):
            answers = function(*jax.tree.map(lambda array: _gathered(array, needed.shape, index), arrays))
            for whole, answer in zip(*map(jax.tree.leaves, (results, answers)), strict=True):
                whole.reshape(-1, *whole.shape[2:])[index] = answer[0]
        return results
    if needed.size == 0:
        return results

    marks = pooled(needed)[0]
    (rows, entries), (words, totals) = marks.shape, _in_words(marks)
    room = -(-entries // _ROUNDS)

    def picked(array: Array, index: Array) -> Array:
        if rows == 1 and array.shape[-2:] == (needed.shape[0], 1):
            return take(pooled(array)[0], index // needed.shape[1])
        return take(pooled(jnp.broadcast_to(array, (*array.shape[:-2], *needed.shape)))[0], index)

    def next_list(state: tuple[Array, Any]) -> tuple[Array, Any]:
        ranks = state[0] + jnp.arange(room, dtype=np.int32)
        index = _set_bits(words, totals, ranks)
        # Empty slots repeat a candidate, which makes no loop longer.
        answers = function(*jax.tree.map(lambda a: picked(a, jnp.where(index < entries, index, index[:, :1])), arrays))
        put = jax.vmap(lambda row, index, values: row.at[index].set(values, mode="drop"))
        return state[0] + room, jax.tree.map(lambda whole, answer: put(whole, index, answer), state[1], answers)

    outset = np.int32(0), jax.tree.map(lambda whole: whole.reshape(rows, entries, *whole.shape[2:]), results)
    filled = while_loop(lambda state: largest_anywhere(state[0] < totals[:, -1]), next_list, outset)[1]
    return jax.tree.map(lambda new, old: new.reshape(old.shape), filled, results)


def until_settled(step: Function, state: Any, given: Any, moving: Bool[Array, "*shape"], most: int) -> Any:
    """Repeats `state, moving = step(count, state, given)` for each entry while it is moving, at `most` so many times.

    A step must leave an entry that has settled as it is. The last axes of all arrays broadcast to those of `moving`,
    and the state has no others.
    """
    state = jax.tree.map(lambda part: xp.broadcast_to(part, moving.shape), state)
    if not is_tracing():
        return _until_settled_in_numpy(step, state, given, np.asarray(moving), most)

    def masked(progress: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        count, old, moving = progress
        new, still = step(count, old, given)
        return count + 1, jax.tree.map(lambda *parts: jnp.where(moving, *parts), new, old), moving & still

    def goes_on(progress: tuple[Array, Any, Array]) -> Array:
        return (progress[0] < most) & largest_anywhere(progress[2])

    return while_loop(goes_on, masked, (np.int32(0), state, moving))[1]


def _until_settled_in_numpy(step: Function, state: Any, given: Any, moving: np.ndarray, most: int) -> Any:
    """Entries leave the list once enough of them have settled."""
    leaves, structure = jax.tree.flatten(state)
    results, index = [np.array(part, order="C") for part in leaves], np.flatnonzero(moving)
    if len(index):
        state, given = jax.tree.map(lambda array: _gathered(array, moving.shape, index), (state, given))
    for count in range(most):
        if not len(index):
            break
        checkpoint()
        state, moving = step(count, state, given)
        if count < most - 1 and np.count_nonzero(moving) > 0.7 * moving.size:
            continue
        done, kept = np.flatnonzero(~moving | (count == most - 1)), np.flatnonzero(moving)
        for whole, part in zip(results, jax.tree.leaves(state), strict=True):
            whole.ravel()[index[done]] = part[0, done]
        index, (state, given) = index[kept], jax.tree.map(lambda part, kept=kept: part.take(kept, -1), (state, given))
    return jax.tree.unflatten(structure, results)
