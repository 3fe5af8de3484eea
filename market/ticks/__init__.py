"""Ticks in bulk, as every source hands them over."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
