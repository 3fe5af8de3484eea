"""One run of EM: the skeleton, and the two emissions that plug into it."""

from market.support.moved import moved_classes

__getattr__ = moved_classes(__name__)
