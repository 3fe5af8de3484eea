"""a·b + c as one instruction, where the processor has one."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload


def multiply_add(a: float, b: float, c: float) -> float:
    return a * b + c


def _fused(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: list[Any]) -> Any:
        double = values[0].type
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), values)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


_fused_intrinsic = intrinsic(_fused)
overload(multiply_add)(lambda a, b, c: lambda a, b, c: _fused_intrinsic(a, b, c))
