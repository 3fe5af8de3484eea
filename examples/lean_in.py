"""A strategy as one plain function. Try it: latentalpha compare --agent examples/lean_in.py:lean_in"""

from collections.abc import Sequence


def lean_in(
    time: float, price: float, inventory: float, belief: Sequence[float], boldness: float = 300_000.0
) -> float:
    """Sell in proportion to what is held, and lean toward a rise (regime 2) or a fall (regime 1)."""
    time_left = 1.0 - time
    return -inventory * max(7.0, 1 / time_left) + boldness * min(1.0, 7 * time_left) * (belief[1] - belief[0])
