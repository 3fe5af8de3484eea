"""Backtests: fit on the past, trade the days after, and say whether there is an edge."""
