"""An order's scenario, derived from the history before it. docs/orders.md states each method."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from market.calibration.estimates.history import History
from market.calibration.estimates.in_sample import provenance_of
from market.calibration.estimates.scale import Scale, expected_volume, measure_scale
from market.calibration.estimates.transient import FlowImpact, measure_flow_impact
from market.data.book_scale import BookScale, book_scale, no_book
from market.data.continuous import FEW_ROWS, trading_day, trading_days
from market.data.holes import longest_usual_gap, without_holes
from market.data.tick_data import Stretch, TickData, values_at
from market.model.definition import MarketModel
from market.model.provenance import Provenance
from market.support.errors import InputError
from market.support.files.documents import Document, to_document
from market.support.formatting import counted, duration, figure
from simulator.scenario.derivation.direction import Direction, DirectionFinder
from simulator.scenario.derivation.impact import formula_impact, transient_impact
from simulator.scenario.derivation.timing import Timing
from simulator.scenario.order import LATENCY, OrderTerms, Origin, risk_multiple
from simulator.scenario.overrides import set_key
from simulator.scenario.warm_start import WarmStart

_BAND = 0.2
_LATENCY = 0.01  # seconds


class Derivation:
    def __init__(self, order: OrderTerms, data: TickData, timing: Timing) -> None:
        self._order, self._timing, self._benchmark = order, timing, order.benchmark or "twap"
        self._document: Document = {"time_unit": "second", "steps": timing.steps, "origins": {}}
        history = History(data, timing.stretch) if timing.start > data.calendar[0].first else None
        self._stretches = history.for_scale() if history else []
        self._history = history if self._stretches else None
        if self._history:
            self._data, self._longest_gap = self._history.data, self._history.longest_gap
        else:
            self._data, (self._stretches, self._longest_gap) = data, _traded_stretch(data, timing)
        self.scale: Scale = measure_scale(self._data, self._stretches)
        self._source = self._source_in_words()

    @property
    def has_history(self) -> bool:
        return self._history is not None

    @property
    def usual_scale(self) -> Scale:
        """The scale over the whole trading day, where `scale` is that of the order's own hours."""
        return measure_scale(self._data, (self._history and self._history.for_fit()) or self._stretches)

    def document(
        self, venue: str | None, finder: DirectionFinder | None, *, replayed: bool, transient: bool
    ) -> Document:
        """Return the scenario. `venue` is the kind that the user chose, if any.

        With `replayed`, the data's own quotes are paid. Without a `finder`, no direction is looked for.
        With `transient`, a book charges transient impact in place of permanent.
        """
        self._state_order()
        self._set_volume()
        transient = transient and venue in (None, "book")
        for key, found in self.impact(self._timing.horizon, transient=transient).items():
            self._note(f"impact.{key}", found.value, found.origin, found.note)
        self._set_spread_and_fee(replayed=replayed)
        on_book = self._set_venue(venue)
        self._set_market(self._set_risk(), finder)
        self._note("order.longest_gap", self._longest_gap, "measured", "a longer gap between rows is a hole")
        self._document["order"]["window"] = self._timing.window
        self._set_agents(on_book=on_book)
        return dict(to_document(self._document))

    def impact(self, horizon: float, *, transient: bool) -> dict[str, Origin]:
        """Return the order's impact if it takes this long. It is `transient` only if the data has a book."""
        found = formula_impact(self.scale, abs(self._order.shares) / horizon)
        if transient and self._book:
            found |= transient_impact(self.scale, self._book, self._flow_impact, self._order.shares, horizon)
        return found

    @cached_property
    def _book(self) -> BookScale | None:
        return book_scale(self._data, self._timing.start)

    @cached_property
    def _flow_impact(self) -> FlowImpact | str:
        if not self._history:
            return "there is no history before the order"
        return measure_flow_impact(self._data, self._history.trading)

    def _set_venue(self, chosen: str | None) -> bool:
        """Return whether it is a book."""
        if chosen not in (None, "book"):
            return False
        if (book := self._book) is None:
            if chosen:
                raise no_book(self._data.label)
            return False
        self._note(
            "venue.kind", "book", "assumed", "the data has quoted sizes, so its book decides the fills"
        )
        self._note("venue.tick_size", book.tick_size, "measured", "the step between the latest quotes")
        self._note("venue.lot", book.lot, "measured", "the step between their sizes")
        self._note("venue.maker_fee", 0.0, "assumed", "set yours with --maker-fee")
        self._document["venue"]["level_size"] = book.level_size
        origins = self._document["origins"]
        note = f"not charged on a book, but the learner assumes it: {origins['impact.temporary'].note}"
        origins["impact.temporary"] = replace(origins["impact.temporary"], note=note)
        return True

    def _set_agents(self, *, on_book: bool) -> None:
        types = ["latent-alpha", "twap"] + ["vwap"] * bool(self.scale.volume_rate)
        agents: list[Document] = [
            {"type": name} for name in types + ["almgren-chriss"] * (self._benchmark == "arrival")
        ]
        if on_book:
            resting = types[:2] if self.scale.volume_rate else []
            agents += [{"type": name, "name": f"{name}-passive", "router": "centred"} for name in resting]
            agents = [agent | {"latency": _LATENCY} for agent in agents]
            note = "from a decision until its order arrives; set yours with --latency"
            self._document["origins"][LATENCY] = Origin(value=_LATENCY, origin="assumed", note=note)
        self._document["agents"] = agents

    def _note(self, key: str, value: Any, origin: Literal["given", "measured", "assumed"], note: str) -> None:
        set_key(self._document, key, value)
        self._document["origins"][key] = Origin(value=to_document(value), origin=origin, note=note)

    def _source_in_words(self) -> str:
        if not self._history:
            return "the traded stretch, as there is no history before it"
        if days := len(self._history.same_hours):
            return f"the same hours on {counted(days, 'earlier day')}"
        return f"the last {duration(self.scale.seconds)} of history"

    def _state_order(self) -> None:
        order, timing = self._order, self._timing
        self._note("objective.inventory", order.shares, "given", "--sell" if order.shares > 0 else "--buy")
        self._note("horizon", timing.horizon, timing.origin.origin, timing.origin.note)
        if order.benchmark:
            self._note("order.benchmark", order.benchmark, "given", "--benchmark")
        else:
            self._note("order.benchmark", self._benchmark, "assumed", "the default")
        self._note("objective.one_way", True, "assumed", "an order never trades against itself")
        if self._benchmark != "arrival":
            set_key(self._document, "objective.target", self._benchmark)
            self._note(
                "objective.band", _BAND, "assumed", "the most that an agent may stray from the schedule"
            )

    def _set_volume(self) -> None:
        total = self.scale.volume_rate * self._timing.horizon
        if not total and self._benchmark == "vwap":
            cure = "Give data with trade sizes, or choose twap or arrival."
            raise InputError(
                f"vwap needs volume, and there is none in {self._source}", cure, place="--benchmark"
            )
        if total:
            curve = expected_volume(self._data, self._history.same_hours if self._history else [])
            note = f"from {self._source}" + ("" if curve else "; taken to be even")
            self._note("expected_volume", curve or [total], "measured", note)

    def _set_spread_and_fee(self, *, replayed: bool) -> None:
        scale = self.scale
        if not self._data.has_quotes:
            note = "there are no quotes, so half of a small price step"
            self._note("impact.half_spread", scale.half_spread, "assumed", note)
        elif replayed:
            note = f"each quote's own; {figure(scale.half_spread)} on average in {self._source}"
            self._note("impact.half_spread", "quoted", "measured", note)
        else:
            self._note("impact.half_spread", scale.half_spread, "measured", f"the mean in {self._source}")
        self._note("impact.fee", 0.0, "assumed", "data does not show fees; set yours with --fee")

    def _set_risk(self) -> float:
        """Return γ."""
        urgency, horizon = self._order.urgency or "medium", self._timing.horizon
        gamma = risk_multiple(self._benchmark, urgency) / horizon
        what = "the position" if self._benchmark == "arrival" else "a gap to the schedule"
        note = f"urgency {urgency}: {what} shrinks by two thirds in about {duration(1.1 / gamma)}"
        penalty = gamma**2 * self._document["impact"]["temporary"]
        self._note("objective.running_penalty", penalty, "given" if self._order.urgency else "assumed", note)
        return gamma

    def _set_market(self, gamma: float, finder: DirectionFinder | None) -> None:
        scale, stretches = self.scale, self._stretches
        direction = Direction(None, "no direction, as there is no history before the order")
        if self._history and finder:
            stretches = self._history.for_fit()
            direction = finder.find(self._data, stretches, gamma)
        model = direction.model or MarketModel(volatility=scale.volatility)
        provenance = self._provenance([*stretches, *self._stretches], direction.warnings)
        price = self._last_price() if self._history else scale.price
        model = replace(model, initial_price=price, fit=provenance)
        self._document["market"] = to_document(
            WarmStart(self._data, self._timing.start, "second").warmed(model)
        )
        note = (
            "the last price in history; a replay takes its own" if self._history else f"from {self._source}"
        )
        self._note("market.initial_price", price, "measured", note)
        daily = f"{figure(100 * scale.daily_volatility / abs(scale.price or 1))}% over a day of 6.5 hours"
        if direction.model is None:
            note = f"{daily}, from moves over {duration(scale.return_span)} in {self._source}"
            self._note("market.volatility", scale.volatility, "measured", note)
        else:
            key = "volatility" if model.volatility else "jump_size"
            self._note(
                f"market.{key}", getattr(model, key), "measured", f"by the fit; {daily} in {self._source}"
            )
        origin: Literal["measured", "assumed"] = "measured" if self._history else "assumed"
        self._note("market.regimes", to_document(model.regimes), origin, direction.note)
        if direction.trials:
            note = "; ".join(trial.verdict for trial in direction.trials)
            self._note("market.signals", to_document(model.signals or ()), "measured", note)

    def _last_price(self) -> float:
        """A plan is priced at the end of continuous trading. A replay brings its own first price."""
        data = self._data
        parts = trading_day(data, data.calendar[trading_days(data)[-1] - 1]).continuous
        if self._timing.day is not None or not parts:
            return data.last_price
        return float(values_at(data, "price", np.array([parts[-1].end]))[0])

    def _provenance(self, stretches: Sequence[Stretch], warnings: Sequence[str]) -> Provenance:
        whole = Stretch(min(part.start for part in stretches), max(part.end for part in stretches))
        return replace(provenance_of(self._data, [whole], None, warnings), scale_only=not self._history)


def _traded_stretch(data: TickData, timing: Timing) -> tuple[list[Stretch], float]:
    """Return the order's own time without its holes, and the gap that makes one."""
    known = Stretch(timing.start, data.known_until(timing.stretch))
    longest_gap = longest_usual_gap(data, [known])
    if timing.day is None or not (stretches := without_holes(data, known, longest_gap)):
        problem = "has too little continuous trading before the order to measure the market by"
        cure = f"Give {FEW_ROWS} rows or more over at least a minute, or choose another --window."
        raise InputError(problem, cure, file=data.label)
    return stretches, longest_gap
