"""Random streams named by (seed, path, stream).

The bits are SFC64's, as in numpy. They are drawn here because a kernel cannot seed a numpy
generator, and a million paths need a million seedings without the interpreter.
"""

import math
from typing import Any

import numpy as np

from market.support.numerics.jit import Floats, Record, formula

STREAM = np.dtype([(word, "u8") for word in ("a", "b", "c", "counter")], align=True)

_LAYERS = 256
_TAIL_START = 3.6541528853610088  # where the 256 layers of a ziggurat have equal areas
_UNIT = 2.0**-53


def _ziggurat() -> tuple[Floats, Floats]:
    """Right edges of the equal-area layers under exp(−x²/2), widest first, and the curve's heights."""
    height = math.exp(-(_TAIL_START**2) / 2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    edge = np.array([*edges, 0.0])
    return edge, np.exp(-(edge**2) / 2)


_EDGE, _HEIGHT = _ziggurat()


@formula
def seed_stream(stream: Record, seed: int, path: int, number: int) -> None:
    stream.a = _scramble(np.uint64(seed))
    stream.b = _scramble(stream.a ^ np.uint64(path))
    stream.c = _scramble(stream.b ^ np.uint64(number))
    stream.counter = np.uint64(1)
    for _ in range(12):
        bits(stream)


@formula
def _scramble(word: Any) -> Any:
    """SplitMix64's bijection, which sends neighbouring numbers far apart."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@formula
def bits(stream: Record) -> Any:
    b, c = stream.b, stream.c
    word = stream.a + b + stream.counter
    stream.counter += np.uint64(1)
    stream.a = b ^ (b >> np.uint64(11))
    stream.b = c + (c << np.uint64(3))
    stream.c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    return word


@formula
def uniform(stream: Record) -> float:
    """In [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * _UNIT


@formula
def exponential(stream: Record) -> float:
    return -math.log(1.0 - uniform(stream))


@formula
def normal(stream: Record) -> float:
    """A standard normal draw by Marsaglia and Tsang's ziggurat."""
    while True:
        word = bits(stream)
        layer = word & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x: float = float(np.int64(word) >> 10) * _UNIT * _EDGE[layer]
        if abs(x) < _EDGE[above]:
            return x
        if layer == 0:
            return math.copysign(_tail(stream), x)
        if _HEIGHT[layer] + uniform(stream) * (_HEIGHT[above] - _HEIGHT[layer]) < math.exp(-x * x / 2):
            return x


@formula
def _tail(stream: Record) -> float:
    while True:
        excess = exponential(stream) / _TAIL_START
        if 2 * exponential(stream) > excess * excess:
            return _TAIL_START + excess
