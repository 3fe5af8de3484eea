"""A signal: an observed number that tells of the next move, as far as the regime lets it."""

import math
import re
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from market.support.errors import InputError, check_count, check_number, located

MOST_SIGNALS = 8
NAME_PATTERN = r'[^\x00-\x1f,"]{1,100}'  # of a name that becomes part of a column's title
BOOK_IMBALANCE, ORDER_FLOW, RETURN = "book_imbalance", "order_flow", "return"
OF_THE_BOOK = (BOOK_IMBALANCE, ORDER_FLOW)  # the signals that a reactive book gives


class Signal(Struct, frozen=True, kw_only=True):
    """An observed number that tells of the next move. This is a `[[market.signals]]` table of a scenario.

    Each regime's `signal_weights` say how far it tells. docs/signals.md describes signals.

    Attributes:
        name: "book_imbalance", "order_flow", or a column of the data. In a generated market it is a label.
        decay: The speed at which the signal is expected to fade (r), per time unit.
        deviation: Its standard deviation (v), in its own units.
        mean: What is taken off its recorded values, so that 0 means no news. None takes nothing off.
        limit: The largest size that a recorded value counts for, once the mean is off. None sets no limit.
        slow: True if its forecast lasts for minutes or more. On a book, the learner then lets it move the
            schedule, and leans around that schedule on the other signals.
    """

    name: str
    decay: float
    deviation: float = 1.0
    mean: float | None = None
    limit: float | None = None
    slow: bool | None = None


def check_signal_name(name: str, place: str) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        cure = "Use up to 100 characters, with no comma or quotation mark."
        raise InputError(f"{name!r} cannot be a signal's name", cure, place=place)


def kind_of_signal(name: str) -> str:
    """Return it without the name of an instrument in front."""
    return name.rpartition(".")[2]


def is_users_signal(name: str) -> bool:
    """An order tries any other unasked, so it comes and goes with a fit."""
    return kind_of_signal(name) not in (*OF_THE_BOOK, RETURN)


def without_quotes(name: str) -> str:
    """An instrument may be quoted in a signal's name, as it may in a key: "BRK.B".return is BRK.B.return."""
    return re.sub(r"""^(["'])(.+)\1(\.(?:return|book_imbalance|order_flow))$""", r"\2\3", name)


def check_signals(signals: tuple[Signal, ...]) -> None:
    check_count("signals", len(signals), 0, MOST_SIGNALS)
    for number, signal in enumerate(signals, 1):
        with located(key=f"signals.{number}"):
            check_signal_name(signal.name, "name")
            if signal.name in (other.name for other in signals[: number - 1]):
                raise InputError(f"two signals are called '{signal.name}'", "Remove one.", place="name")
            check_number("decay", signal.decay, positive=True)
            check_number("deviation", signal.deviation, positive=True)
            check_number("mean", signal.mean or 0.0)
            if signal.limit is not None:
                check_number("limit", signal.limit, positive=True)


def checked_signals(values: Sequence[float], count: int) -> Sequence[float]:
    """Values that a caller gave for a model's signals. None at all stand for 0."""
    if len(values) not in (0, count) or not all(map(math.isfinite, values)):
        raise ValueError(f"need {count} finite signals, not {values}")
    return values if len(values) else [0.0] * count


def per_second(signals: Sequence[Signal], unit: float) -> list[Signal]:
    """With decays that were per `unit` seconds."""
    return [replace(signal, decay=signal.decay / unit) for signal in signals]
