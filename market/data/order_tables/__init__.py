"""Reads a user's table of orders or of fills, as it was saved."""
