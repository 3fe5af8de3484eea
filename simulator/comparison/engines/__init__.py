"""The three ways to play many paths, which all give the same numbers."""
