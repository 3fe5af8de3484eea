"""From a stretch of recorded data to ticks."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
