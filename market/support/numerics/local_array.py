"""Small arrays that a kernel can keep in registers, since nothing else can point into them."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from market.support.numerics.jit import Floats


def _in_python(rows: tuple[int, ...], columns: tuple[int, ...]) -> Floats:
    return np.empty((len(rows), len(columns)))


def _on_stack(_context: Any, rows: Any, columns: Any) -> Any:
    """A matrix with a row and a column for each item of two tuples. It must not outlive its caller."""
    kind, shape = numba.float64[:, ::1], (len(rows), len(columns))

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_value_type(numba.float64), shape[0] * shape[1])
        sizes, strides = ([cgutils.intp_t(each) for each in pair] for pair in (shape, (8 * shape[1], 8)))
        array = context.make_array(kind)(context, builder)
        return populate_array(array, data, sizes, strides, 8, None)._getvalue()

    return kind(rows, columns), generate


local_matrix: Any = _in_python if numba.config.DISABLE_JIT else intrinsic(_on_stack)
