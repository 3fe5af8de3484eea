"""The probability of each regime, given the ticks so far."""
