"""The hidden-regime model: its definition, its files, and the paths that it generates."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
