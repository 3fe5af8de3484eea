"""Fits signals: their scale and decay, whether they earn their place, and what they are worth."""
