"""Turns a table into clean rows in time order."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
