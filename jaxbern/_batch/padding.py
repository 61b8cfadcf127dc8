"""Plans blocks of few shapes, pads curves to them, and spreads them over the local devices."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._axes.arguments import MAX_DEGREE
from .._backend import xp
from .._backend.arrays import is_traced, widened
from .._backend.blocks import accelerator_bytes
from .._backend.checkpoints import checkpoint
from .._backend.forks import can_compile
from .._backend.host_memory import snapshot
from .._backend.library import gives_jax
from .._backend.overlap import one_ahead
from .._backend.routes import expects_to_compile, needs_numpy, will_compile
from .._backend.shapes import AnyArray
from .._curve.curve import pieces_in, with_arrays
from .._zones import in_zone

Result = TypeVar("Result")
# A row for each curve: one array, or a list whose rows differ in length.
Rows: TypeAlias = np.ndarray | list[AnyArray]

_COARSE_ROWS, _ACCELERATOR_ROWS = (8, 128, 2048), (2**14, 2**17)
# A block of up to this many values takes no time beside compiling, so its shape is chosen to come up again.
_SMALL = 2**15
# Working through this much padding is quicker than compiling for another shape.
_AFFORDABLE = 2**21
# And through this much, than another call to NumPy.
_AFFORDABLE_IN_NUMPY = 2**13
# A block of more values is part of large work.
_WORTH_SPREADING = 2**18
# What a sample takes of a device on its way to an answer; and the most in a block, whose table the host holds too.
_SAMPLE_BYTES, _MOST_VALUES = 512, 2**24


def has_accelerator() -> bool:
    """It starts JAX, so small work does not ask."""
    return can_compile() and jax.default_backend() != "cpu"


def block_values(values: int, on_cpu: int) -> int:
    """How many samples to take at a time, of so many in all. An accelerator needs far more than a CPU."""
    if values <= on_cpu or not has_accelerator():
        return on_cpu
    return max(min(accelerator_bytes() // _SAMPLE_BYTES, _MOST_VALUES), on_cpu)


def overlapped(blocks: Iterator[Result], values: int) -> Iterator[Result]:
    """For work on so many samples. An accelerator is sent the next block while it answers for this one."""
    return one_ahead(blocks) if values > _WORTH_SPREADING and has_accelerator() and not _has_mesh() else blocks


class Shape(NamedTuple):
    rows: int
    width: int


def coarse(size: int) -> int:
    """A power of two; but the highest degree is just past one, and would pay eight times over for the next."""
    return size if size == MAX_DEGREE + 1 else max(32, 1 << (size - 1).bit_length())


def coarse_rows(count: int) -> int:
    """The rows of a block, for costly curves: up to four small blocks are quicker than one that is mostly padding."""
    return max(rows for rows in _COARSE_ROWS if rows < 4 * count or rows == _COARSE_ROWS[0])


def _step(size: int) -> int:
    return 1 << max((size - 1).bit_length() - 4, 0)


def fine(size: int) -> int:
    """At most an eighth more. There are eight such sizes from one power of two to the next."""
    return size + -size % _step(size)


def rows_within(rows: int) -> int:
    """The most rows, up to these, that need no padding."""
    return max(rows - rows % _step(rows), 1)


def _by_length(lengths: np.ndarray, affordable: int) -> list[np.ndarray]:
    """The longest curves form a group, and shorter ones join it for as long as their padding is affordable."""
    if lengths.min() == lengths.max():
        return [np.arange(len(lengths))]
    distinct, which = np.unique(lengths, return_inverse=True)
    widths = np.array([fine(length) for length in distinct.tolist()])[which]
    tops: list[int] = []
    waste = 0
    for width, count in reversed(np.column_stack(np.unique(widths, return_counts=True)).tolist()):
        if not tops or (waste := waste + count * (tops[-1] - width)) > affordable:
            tops, waste = [*tops, width], 0
    return [np.flatnonzero((widths <= top) & (widths > below)) for top, below in itertools.pairwise([*tops, 0])]


@contextlib.contextmanager
def device_memory(work: str) -> Iterator[None]:
    """Turns a device's many lines about its memory into a `MemoryError` of one."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if "RESOURCE_EXHAUSTED" not in str(error) and "Out of memory" not in str(error):
            raise
        raise MemoryError(f"the device ran out of memory for {work}") from None


class Planner:
    """Remembers its shapes, so that later blocks take them again.

    Work that NumPy will do gets no more padding than its curves need. With `always_coarse`, for a process that
    meets new sizes all day, it uses very few shapes and more padding.
    """

    def __init__(self, most_values: int = _MOST_VALUES, always_coarse: bool = False, least_width: int = 0) -> None:
        self.always_coarse, self._most_values, self._least_width = always_coarse, most_values, least_width
        self._seen: dict[Hashable, set[Shape]] = collections.defaultdict(set)

    def run(
        self,
        route: Hashable,
        rows: np.ndarray,
        lengths: np.ndarray,
        work: Callable[[np.ndarray, Shape], Result],
        keep_width: bool = False,
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """`work(some_rows, shape)` for blocks of `rows`, which have `lengths`. Blocks shrink if memory runs out."""
        values = int(lengths.sum())
        compiles = self.always_coarse or expects_to_compile(values)
        affordable = _AFFORDABLE if self.always_coarse or will_compile(values) else max(_AFFORDABLE_IN_NUMPY, values)
        for group in _by_length(lengths, affordable):
            longest, alike = int(lengths[group].max()), not np.ptp(lengths[group])
            seen = self._seen[route, longest * keep_width]
            while len(group):
                if compiles:
                    shape = self._shape(seen, len(group), longest, keep_width, alike)
                else:
                    shape = Shape(min(len(group), max(self._most_values // longest, 1)), longest)
                checkpoint()
                block = rows[group[: shape.rows]]
                try:
                    with device_memory(f"one curve of {longest} samples"):
                        jax.block_until_ready(pieces_in(result := work(block, shape)))
                except MemoryError:
                    if shape.rows <= device_count():
                        raise
                    self._most_values = shape.rows * shape.width // 2
                    continue
                seen.add(shape)
                group = group[shape.rows :]
                yield block, result

    def _shape(self, seen: set[Shape], count: int, length: int, keep_width: bool, alike: bool) -> Shape:
        for shape in sorted(() if self.always_coarse else seen, key=lambda shape: shape.rows * shape.width):
            size = shape.rows * shape.width
            if (
                shape.rows >= count
                and shape.width >= length
                and size <= min(count * length + _AFFORDABLE, self._most_values)
            ):
                return shape
        width = length if keep_width else max(coarse(length), self._least_width)
        choices = _COARSE_ROWS + _ACCELERATOR_ROWS * (count > 4 * _COARSE_ROWS[-1] and has_accelerator())
        allowed = [rows for rows in choices if rows * width <= self._most_values] or [1]
        rows = next((rows for rows in allowed if rows >= count), allowed[-1])
        if not self.always_coarse and (rows < count or rows * width > _SMALL):
            width = length if keep_width or alike else fine(length)
            blocks = -(-count // rows_within(self._most_values // width))
            rows = fine(-(-count // blocks))
        return Shape(rows + -rows % device_count(), width)

    def points(self, rows: int, count: int) -> int:
        """How many points to evaluate in place of `count`."""
        pads = self.always_coarse or (rows * coarse(count) <= _SMALL and expects_to_compile(rows * count))
        return max(coarse(count), self._least_width) if pads else count

    def specialises(self, rows: int) -> bool:
        """Whether so many curves are worth a program of their own, if they happen to share their x or their points."""
        return not self.always_coarse or rows > _COARSE_ROWS[1]


def _has_mesh() -> bool:
    """Under a mesh of the caller's, arrays stay where they are."""
    return not jax.sharding.get_abstract_mesh().empty


def device_count() -> int:
    return 1 if _has_mesh() else jax.local_device_count()


def on_devices(tree: Result) -> Result:
    """Splits the rows of every array among the local devices, unless they are few enough for NumPy.

    What is made of them then stays there, from the fit to the answer.
    """
    first = (arrays := jax.tree.leaves(pieces_in(tree)))[0]
    if any(map(is_traced, arrays)) or not (first.size > _WORTH_SPREADING or expects_to_compile(first.size)):
        return tree
    if device_count() == 1 and (_has_mesh() or first.size <= _WORTH_SPREADING or not has_accelerator()):
        return tree
    if len(first) % device_count() or (not gives_jax(arrays) and needs_numpy(arrays)):
        return tree
    by_rows = NamedSharding(Mesh(jax.local_devices(), ("curves",)), PartitionSpec("curves"))
    return with_arrays(lambda arrays: jax.device_put(arrays, by_rows), tree)


def grouped(keys: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each distinct row of `keys`: where it stands, and the row."""
    distinct, which, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return zip(np.split(np.argsort(which, kind="stable"), counts.cumsum()[:-1]), distinct, strict=True)


def ranges(x: Rows) -> np.ndarray:
    """[*row, 2]: the lowest and the highest x of each row, which NaN may pad."""
    return np.stack([np.fmin.reduce(x, -1), np.fmax.reduce(x, -1)], -1)


def shared_if_alike(x: np.ndarray) -> np.ndarray:
    """One row in place of rows that are all the same."""
    # The last row is tried first, which nearly always settles it.
    alike = (
        x.ndim == 2 and np.array_equal(x[0], x[-1], True) and np.array_equal(x, np.broadcast_to(x[0], x.shape), True)
    )
    return x[0] if alike else x


def repeating_last(rows: np.ndarray, count: int) -> np.ndarray:
    """Rows of padding are copies of the last curve, which keeps whatever all curves have in common."""
    return np.concatenate([rows, rows[-1:].repeat(count - len(rows), 0)])


def padded(source: Rows, rows: np.ndarray, shape: Shape, value: float = np.nan) -> AnyArray:
    """Some rows as one block. Where x cannot hold NaN, its padding is missing in the way that it can be."""
    rows = repeating_last(rows, shape.rows)
    if isinstance(source, np.ndarray):
        return widened(source[rows, : shape.width], shape.width, value)
    return _stacked([source[row] for row in rows.tolist()], shape.width, value)


def _stacked(arrays: Sequence[Any], width: int, value: float) -> AnyArray:
    dtype, lengths = arrays[0].dtype, np.fromiter(map(len, arrays), int)
    used = np.arange(width) < lengths[:, None]
    if any(map(is_traced, arrays)):
        # Integer x needs no mark of its own, since the samples beside it are NaN.
        flat = xp.concatenate([*map(snapshot, arrays), xp.full(1, value if dtype.kind in "fc" else 0, dtype)])
        return flat[np.where(used, used.cumsum().reshape(used.shape) - 1, len(flat) - 1)]
    if dtype.kind in "iu":
        block = np.ma.masked_array(np.zeros(used.shape, dtype), True)
        block[used] = np.ma.concatenate(arrays)
        return block
    result = np.full(used.shape, "NaT" if dtype.kind in "mM" else value, dtype)
    result[used] = joined = np.concatenate(arrays)
    return in_zone(result, getattr(joined, "zone", None))
