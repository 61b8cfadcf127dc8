"""The derivatives at each sample, from the polynomial through a window of samples around it.

That polynomial is the iteration's limit k = inf. It is taken in Newton's form, which adds neighbours in this order:

    samples    ...   4   2   0   1   3   ...
    cells          |   |   |   |   |   |

So term m is the divided difference over the m cells that begin m // 2 before the sample, and one table of those serves
all windows. Arrays run along the cells, with a halo of spare ones at each end.
"""

from operator import add, sub
from typing import Literal, NamedTuple

from jax import Array

from .._backend.arrays import fill
from .._backend.exports import exportable
from .._backend.fusion import divided
from .._backend.shapes import Float, Int

# A one-sided window of degree 8 would amplify the noise of the last few samples five times.
DEFAULT_DEGREE, DEFAULT_END_DEGREE = 8, 5


@exportable
class Form(NamedTuple):
    """Windows have `degree`, which narrows to `end_degree` at the ends, where they become one-sided."""

    degree: int
    end_degree: int
    # What the limiter goes by. The steps of x alone leave a curve linear in its samples.
    limiter: Literal["samples", "steps"] | None = None
    monotone: bool = False
    # Whether the samples are the means of the cells. The windows then pass through their running sum.
    of_means: bool = False
    # How many samples a window leaves unused in a curve too short for its degree.
    spare: int = 0

    @classmethod
    def of(cls, degree: int | Literal["auto"], adaptive: bool = True, monotone: bool = False) -> "Form":
        degrees = (DEFAULT_DEGREE, DEFAULT_END_DEGREE) if degree == "auto" else (degree, degree)
        return cls(*degrees, "samples" if adaptive else "steps" if degree == "auto" else None, monotone)

    @property
    def is_default(self) -> bool:
        return self.end_degree < self.degree

    @property
    def derivatives(self) -> int:
        """How many a cell meets at each end. With more, its powers would cancel."""
        return min(self.degree // 2, 3)

    @property
    def cell_degree(self) -> int:
        """Enough for any polynomial of a given degree. The default would gain nothing from more than seven."""
        return 2 * (self.derivatives if self.is_default else self.degree // 2) + 1

    @property
    def halo(self) -> int:
        """How many cells a sample reads on each side. The limiter needs three."""
        return max((self.degree + 1) // 2, 3)

    @property
    def lower_order(self) -> "Form":
        """Plain windows of a lower degree, whose distance from these estimates their error."""
        return Form(max(self.degree - 2, 1), max(self.end_degree - 2, 1), spare=2)

    @property
    def uneven_end_degree(self) -> int:
        """At an end whose steps differ. The default can afford one more, unless it must stay linear."""
        return self.end_degree + self.is_default * (-1 if self.limiter == "steps" else 1)


class Cells(NamedTuple):
    """A run of cells. Its samples are those that have a whole `halo` of them on each side."""

    widths: Float[Array, "*#batch cell"]
    rises: Float[Array, "*batch cell"]
    halo: int

    def at(self, array: Array, shift: int, more: int = 0) -> Float[Array, "*batch sample+more"]:
        """For each sample, the entry of the cell that begins `shift` samples after it."""
        samples = self.widths.shape[-1] - 2 * self.halo + 1
        return array[..., self.halo + shift : self.halo + shift + samples + more]


class Differences(NamedTuple):
    """Entry m - 1 is for each run of m cells: its length, and the divided difference over it."""

    spans: list[Array]
    values: list[Array]


def divided_differences(cells: Cells, degree: int) -> Differences:
    spans, values = [cells.widths], [divided(cells.rises, cells.widths)]
    for m in range(1, degree):
        spans.append(spans[-1][..., :-1] + cells.widths[..., m:])
        values.append(divided(values[-1][..., 1:] - values[-1][..., :-1], spans[-1]))
    return Differences(spans, values)


def newton_terms(cells: Cells, differences: Differences, degrees: Int[Array, "*#batch sample"]) -> list[Array]:
    """From the first order on, and zero above the degree of each sample's window."""
    return [fill(m <= degrees, cells.at(values, -(m // 2)), 0) for m, values in enumerate(differences.values, 1)]


def taylor_series(cells: Cells, spans: list[Array], terms: list[Array], count: int) -> list[Array]:
    """The first `count` of f', f'' / 2, f''' / 6, ... at each sample, by Horner's rule on its Newton `terms`."""
    series = terms[-1:]
    for m in range(len(terms) - 1, 0, -1):
        # Neighbour m lies this far after the sample if m is odd, and else before it.
        apart, step = (cells.at(spans[m // 2], 0), sub) if m % 2 else (cells.at(spans[m // 2 - 1], -m // 2), add)
        lower = [terms[m - 1], *series]
        series = [*(step(before, apart * own) for before, own in zip(lower, series, strict=False)), lower[-1]][:count]
    return series
