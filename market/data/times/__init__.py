"""Turns a table's dates and times into instants."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
