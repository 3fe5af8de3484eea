"""The one error for bad input, and helpers that make its message useful."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral

from market.support.text import printable

LARGEST_NUMBER = 1e15
LARGEST_RATE = 1e30


class InputError(ValueError):
    """The `ValueError` that is raised for input that cannot be used.

    The message gives the file, the place, the problem and the cure. Each is also an attribute.

    Args:
        problem: What is wrong.
        cure: What to do about it, or "".
        file: The file or scenario that is at fault, or "".
        place: The key, flag or line that is at fault, or "".
    """

    def __init__(self, problem: str, cure: str = "", *, file: str = "", place: str = "") -> None:
        super().__init__(problem, cure)
        self.problem, self.cure, self.file, self.place = problem, cure, file, place

    def __str__(self) -> str:
        return printable(exact_message(self))  # a script's traceback prints it


def exact_message(error: InputError) -> str:
    """Return the message with any control codes as they are, for JSON."""
    located = ": ".join(part for part in (error.file, error.place, error.problem) if part)
    return f"{located}. {error.cure}".strip()


@contextmanager
def located(file: str = "", key: str = "") -> Iterator[None]:
    """Say which file, and under which key, the errors raised inside arose."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.file = file
            error.place = ".".join(part for part in (key, error.place) if part)
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """A cure for a misspelt name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.55)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."


def check_choice(place: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"'{value}' is not a choice", suggestion(str(value), choices), place=place)


def check_number(place: str, value: float, *, least: float | None = None, positive: bool = False) -> None:
    """Refuse a value that is NaN, absurdly large or below its bound."""
    if not abs(value) <= LARGEST_NUMBER:
        cure = f"Give a finite number, at most {LARGEST_NUMBER:g} in size."
        raise InputError(f"{value} is not a usable number", cure, place=place)
    if positive and value < 1 / LARGEST_NUMBER**2:
        problem = f"{value:g} is {'too small' if value > 0 else 'not positive'}"
        raise InputError(problem, f"Give a number above zero, at least {LARGEST_NUMBER**-2:g}.", place=place)
    if least is not None and value < least:
        raise InputError(f"{value:g} is too small", f"Give {least:g} or more.", place=place)


def check_count(place: str, value: object, least: int, most: int) -> None:
    """Refuse a count outside its stated limits."""
    if not isinstance(value, Integral):
        raise InputError(f"{value!r} is not a whole number", "Give an int, such as 1000.", place=place)
    if not least <= int(value) <= most:
        cure = f"The limit is from {least:,} to {most:,}."
        raise InputError(
            f"{int(value):,} is too {'few' if int(value) < least else 'many'}", cure, place=place
        )
