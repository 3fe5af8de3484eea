"""Reports. A result is first reduced to small arrays, which are saved; pages and figures read only those."""

MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN = 24, 8
