"""One path or one order, from the request to the result."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
