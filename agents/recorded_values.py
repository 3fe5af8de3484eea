"""`record`: the numbers that an agent keeps for the trace and the report."""

import re

from market.signals import NAME_PATTERN

MOST_NAMES = 32
_NOTHING = object()


class RecordedValues:
    """An agent calls it. The simulator takes what is `latest` after each of the agent's turns."""

    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self._names: set[str] = set()

    def __call__(self, name: str, value: float) -> None:
        if name not in self._names:
            check_recorded_name(name, len(self._names))
            self._names.add(name)
        try:
            self.latest[name] = float(value)
        except (TypeError, ValueError):
            raise TypeError(f"record('{name}', …) takes one number, not {value!r:.80}") from None


def check_recorded_name(name: object, earlier_names: int) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
        cure = "use text of up to 100 characters, with no comma or quotation mark"
        raise ValueError(f"{name!r:.120} cannot be the name of a recorded value; {cure}")
    if earlier_names >= MOST_NAMES:
        raise ValueError(f"'{name}' is one name too many, as an agent may record up to {MOST_NAMES}")


def recorded_by(agent: object) -> RecordedValues:
    """Return the agent's `record`, after giving it one if it has none. One of its own is left alone."""
    record = getattr(agent, "record", _NOTHING)
    if isinstance(record, RecordedValues):
        record.latest.clear()  # it may have played before
        return record
    values = RecordedValues()
    if record is _NOTHING and hasattr(agent, "__dict__"):
        vars(agent)["record"] = values
    return values
