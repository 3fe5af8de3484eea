"""What the history before an order shows, whatever the order's terms. A sweep so measures it only once."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from market.calibration.estimates.history import History
from market.calibration.estimates.in_sample import provenance_of
from market.calibration.estimates.scale import Scale, measure_scale
from market.calibration.estimates.transient import FlowImpact, measure_flow_impact
from market.calibration.estimates.volume import UsualVolume, usual_volume
from market.data.auctions import UsualVolumes, usual_volumes
from market.data.book_scale import BookScale, book_scale
from market.data.continuous import FEW_ROWS, trading_day, trading_days
from market.data.holes import longest_usual_gap, without_holes
from market.data.tick_data import Stretch, TickData, values_at
from market.model.provenance import Provenance
from market.support.errors import InputError
from market.support.formatting import counted, duration
from simulator.scenario.derivation.auction import auction_terms
from simulator.scenario.derivation.timing import Timing
from simulator.scenario.order import Origin


class Measures:
    """Without enough `history`, all is measured on the traded stretch itself."""

    def __init__(self, data: TickData, timing: Timing, *, daily_fit: bool = True) -> None:
        """With `daily_fit`, the direction is fitted once for the day, and else for this order's hours."""
        history = History(data, timing.stretch) if timing.start > data.calendar[0].first else None
        self.timing, self.stretches = timing, history.for_scale() if history else []
        self.history = history if self.stretches else None
        if self.history:
            self.data, self.longest_gap = self.history.data, self.history.longest_gap
        else:
            self.data, (self.stretches, self.longest_gap) = data, _traded_stretch(data, timing)
        self.scale: Scale = measure_scale(self.data, self.stretches)
        self.whole, self._daily_fit = data, daily_fit
        self._provenances: dict[Stretch, Provenance] = {}

    @property
    def source(self) -> str:
        """Where `scale` was measured, in words."""
        if not self.history:
            return "the traded stretch, as there is no history before it"
        if days := len(self.history.same_hours):
            return f"the same hours on {counted(days, 'earlier day')}"
        return f"the last {duration(self.scale.seconds)} of history"

    @cached_property
    def to_fit(self) -> tuple[TickData, list[Stretch]]:
        if not self.history:
            return self.data, []
        return self.history.for_daily_fit() if self._daily_fit else (self.data, self.history.for_fit())

    @property
    def fit_stretches(self) -> list[Stretch]:
        return self.to_fit[1]

    @cached_property
    def usual_scale(self) -> Scale:
        """The scale over the whole trading day, where `scale` is that of the order's own hours."""
        return measure_scale(self.data, self.fit_stretches or self.stretches)

    @cached_property
    def book(self) -> BookScale | None:
        return book_scale(self.data, self.timing.start)

    @cached_property
    def flow_impact(self) -> FlowImpact | str:
        if not self.history:
            return "there is no history before it"
        return measure_flow_impact(self.data, self.history.trading)

    @cached_property
    def usual_volume(self) -> UsualVolume | None:
        return usual_volume(self.data, self.timing.stretch) if self.history else None

    @cached_property
    def usual_day(self) -> UsualVolumes | None:
        return usual_volumes(self.data, self.timing.start)

    @cached_property
    def auction(self) -> dict[str, Origin]:
        return auction_terms(self.data, self.timing.stretch)

    @cached_property
    def price(self) -> float:
        """A plan is priced at the end of continuous trading. A replay brings its own first price."""
        if not self.history:
            return self.scale.price
        parts = trading_day(self.data, self.data.calendar[trading_days(self.data)[-1] - 1]).continuous
        if self.timing.day is not None or not parts:
            return self.data.last_price
        return float(values_at(self.data, "price", np.array([parts[-1].end]))[0])

    @cached_property
    def others(self) -> "dict[str, Measures]":
        """The measures of each further instrument that has enough data."""
        found: dict[str, Measures] = {}
        for name, other in self.whole.others.items():
            with suppress(InputError):
                found |= {name: Measures(other, self.timing)} if other else {}
        return found

    def provenance(self, *, fitted: bool) -> Provenance:
        stretches = [*self.stretches, *(self.fit_stretches if fitted else ())]
        whole = Stretch(min(part.start for part in stretches), max(part.end for part in stretches))
        if whole not in self._provenances:
            self._provenances[whole] = provenance_of(self.data, [whole], None, ())
        return self._provenances[whole]


def _traded_stretch(data: TickData, timing: Timing) -> tuple[list[Stretch], float]:
    """Return the order's own time without its holes, and the gap that makes one."""
    known = Stretch(timing.start, data.known_until(timing.stretch))
    longest_gap = longest_usual_gap(data, [known])
    if timing.day is None or not (stretches := without_holes(data, known, longest_gap)):
        problem = "has too little continuous trading before the order to measure the market by"
        cure = f"Give {FEW_ROWS} rows or more over at least a minute, or choose another --window."
        raise InputError(problem, cure, file=data.label)
    return stretches, longest_gap
