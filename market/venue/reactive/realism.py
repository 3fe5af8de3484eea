"""How real a reactive book is: its facts beside those of the recording, and where the two part."""

from typing import NamedTuple

from msgspec import Struct

from market.support.formatting import figure
from market.venue.reactive.fitted import FittedBook

SPANS = (1, 3, 10, 30, 60, 300)  # of the mid's moves, in seconds
LAGS = (1, 2, 3, 5, 10)  # of a minute's volume, in minutes
SPREADS = 20  # the last of the shares of time is that of so many ticks or more
IMBALANCE_BINS = 10  # of equal widths, from −1 to 1


class Fact(NamedTuple):
    label: str
    factor: float  # by which the two may differ before they are said to part
    gap: float = 0.0  # a smaller difference is noise, whatever its factor


FACTS = {
    "spread": Fact("Mean spread, ticks", 1.1),
    "size": Fact("Median size of a best quote", 1.25),
    "volume": Fact("Lit volume a second", 1.25),
    **{
        f"deviation_{span}": Fact(f"Deviation of the mid's move over {span} s, ticks", 1.25)
        for span in (1, 10, 60, 300)
    },
    "imbalance_slope": Fact("Slope of the next 10 s on imbalance, ticks", 1.5, 0.01),
    "flow_correlation": Fact("Correlation of a minute's flow and move", 1.5, 0.1),
    "volume_autocorrelation": Fact("Autocorrelation of a minute's volume", 3.0, 0.1),
    "kurtosis": Fact("Kurtosis of a minute's move", 2.0),
}


class Likeness(Struct, frozen=True):
    label: str
    recorded: float
    generated: float
    differ: bool


def likeness_of(book: FittedBook) -> dict[str, Likeness]:
    """Return each fact that both markets have, by name."""
    found = {}
    for name, (label, factor, gap) in FACTS.items():
        if book.recorded.get(name) and book.generated.get(name):
            recorded, generated = book.recorded[name][0], book.generated[name][0]
            is_near = bool(recorded) and 1 / factor <= generated / recorded <= factor
            found[name] = Likeness(
                label, recorded, generated, not is_near and abs(generated - recorded) > gap
            )
    return found


def realism_warnings(book: FittedBook) -> dict[str, str]:
    parted = [
        f"{fact.label.lower()} ({figure(fact.generated)} against {figure(fact.recorded)})"
        for fact in likeness_of(book).values()
        if fact.differ
    ]
    warning = (
        f"the generated book parts from the recorded one in {'; '.join(parted)}, so trust it less for what "
        "depends on that; more days, or a longer --window, may bring them closer"
    )
    return {"unlike the recording": warning} if parted else {}
