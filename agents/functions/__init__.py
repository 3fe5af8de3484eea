"""Agents written as one plain function, which run as Python or are compiled into the loop."""
