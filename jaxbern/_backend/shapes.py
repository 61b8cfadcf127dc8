"""Annotations that carry a shape, spelled as jaxtyping spells them: `Float[Array, "*batch sample"]`.

`*batch` is any number of axes, and `#curve` an axis that may have length one. A type checker sees the array type alone.
An elementwise formula takes any shapes that broadcast, and names none.
"""

from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Inexact
from typing import Annotated as Int
from typing import Annotated as Shaped
from typing import TypeAlias, TypeVar

import jax
import numpy as np

# Within a kernel, `jax.Array` also stands for the NumPy arrays of the other route. This is for what is called with both
# outside one: on the host in float64, or on JAX arrays.
AnyArray: TypeAlias = np.ndarray | jax.Array
# One of the two, and the same wherever it stands in a signature.
Same = TypeVar("Same", bound=AnyArray)

__all__ = ["AnyArray", "Bool", "Float", "Inexact", "Int", "Same", "Shaped"]
