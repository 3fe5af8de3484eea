"""Small arrays that a kernel can keep in registers, since nothing else can point into them.

They are on its stack, so none may outlive the function that made it.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from market.support.numerics.jit import Floats


def _matrix(rows: tuple[int, ...], columns: tuple[int, ...]) -> Floats:
    """With a row and a column for each item of these. It is not cleared."""
    return np.empty((len(rows), len(columns)))


def _matrix_on_stack(_context: Any, rows: Any, columns: Any) -> Any:
    kind = numba.float64[:, ::1]
    return kind(rows, columns), partial(_allocate, kind, (len(rows), len(columns)))


def _allocate(kind: Any, shape: tuple[int, ...], context: Any, builder: Any, *_: Any) -> Any:
    item = context.get_data_type(kind.dtype)
    width, data = context.get_abi_sizeof(item), cgutils.alloca_once(builder, item, math.prod(shape))
    data.align = 8
    strides = [cgutils.intp_t(width * math.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    array = context.make_array(kind)(context, builder)
    return populate_array(array, data, list(map(cgutils.intp_t, shape)), strides, width, None)._getvalue()


local_matrix: Any = _matrix if numba.config.DISABLE_JIT else intrinsic(_matrix_on_stack)
