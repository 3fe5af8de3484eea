"""Routers, which turn an agent's rate into orders on a book."""
