"""The optimal rate, given those probabilities."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
