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

# A formula that takes one runs on the host in float64 or inside a program, as it is given.
AnyArray: TypeAlias = np.ndarray | jax.Array
# One of the two, and the same wherever it stands in a signature.
Same = TypeVar("Same", bound=AnyArray)

__all__ = ["AnyArray", "Bool", "Float", "Inexact", "Int", "Same", "Shaped"]
