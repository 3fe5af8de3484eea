"""An order's scenario, derived from the history before it. docs/orders.md states each method."""

from typing import Any, Literal

from msgspec.structs import replace

from market.calibration.estimates.volume import UsualVolume, with_todays_level
from market.data.book_scale import no_book
from market.model.definition import MarketModel
from market.support.errors import InputError
from market.support.files.documents import Document, to_document
from market.support.formatting import counted, duration, figure
from market.venue.schedule import VolumeLearning
from simulator.scenario.derivation.direction import Direction, DirectionFinder
from simulator.scenario.derivation.impact import formula_impact, transient_impact
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.size import sized
from simulator.scenario.named_signals import in_named_order, with_named_signals
from simulator.scenario.order import (
    BAND,
    LATENCY,
    USUAL_LATENCY,
    OrderTerms,
    Origin,
    order_agents,
    risk_multiple,
)
from simulator.scenario.overrides import set_key
from simulator.scenario.warm_start import WarmStart


class Derivation:
    def __init__(self, terms: OrderTerms, measures: Measures, *, has_own_agents: bool = False) -> None:
        self._has_own_agents = has_own_agents
        terms, self._size_note = sized(terms, measures)
        self._terms, self._measures, self._benchmark = terms, measures, terms.benchmark or "twap"
        self._document: Document = {"time_unit": "second", "steps": measures.timing.steps, "origins": {}}

    def document(
        self, venue: str | None, finder: DirectionFinder | None, *, replayed: bool, transient: bool
    ) -> Document:
        """Return the scenario. `venue` is the kind that the user chose, if any.

        With `replayed`, the data's own quotes are paid. Without a `finder`, no direction is looked for.
        With `transient`, a book charges transient impact in place of permanent.
        """
        measures, timing = self._measures, self._measures.timing
        self._state_order()
        self._note("horizon", timing.horizon, timing.origin.origin, timing.origin.note)
        self._set_volume()
        if timing.reaches_close or self._terms.is_to_close:
            for key, term in measures.auction.items():
                self._note(f"auction.{key}", term.value, term.origin, term.note)
        transient = transient and venue in (None, "book")
        for key, found in self.impact(timing.horizon, transient=transient).items():
            self._note(f"impact.{key}", found.value, found.origin, found.note)
        self._set_spread_and_fee(replayed=replayed)
        on_book = self._set_venue(venue)
        self._set_market(self._set_risk(), finder)
        gap = self._measures.longest_gap
        self._note("order.longest_gap", gap, "measured", "a longer gap between rows is a hole")
        self._document["order"]["window"] = timing.window
        self._document["agents"] = self._agents(on_book=on_book)
        if on_book:
            self._document["origins"][LATENCY] = USUAL_LATENCY
        return dict(to_document(self._document))

    def impact(self, horizon: float, *, transient: bool) -> dict[str, Origin]:
        """Return the order's impact if it takes this long. It is `transient` only if the data has a book."""
        measures, (shares, pace) = self._measures, self._pace(horizon)
        found = formula_impact(measures.scale, abs(shares) / horizon, pace)
        if transient and measures.book:
            found |= transient_impact(measures.scale, measures.book, measures.flow_impact, shares, horizon)
        return found

    def _pace(self, horizon: float) -> tuple[float, str]:
        """Return the shares that impact is reckoned for, and their rate in words."""
        return self._terms.shares, "the order's mean rate"

    def _agents(self, *, on_book: bool) -> list[dict[str, str]]:
        return order_agents(
            self._benchmark, has_volume=bool(self._measures.scale.volume_rate), on_book=on_book
        )

    def _set_venue(self, chosen: str | None) -> bool:
        """Return whether it is a book."""
        if chosen not in (None, "book"):
            return False
        if (book := self._measures.book) is None:
            if chosen:
                raise no_book(self._measures.data.label)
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

    def _note(self, key: str, value: Any, origin: Literal["given", "measured", "assumed"], note: str) -> None:
        set_key(self._document, key, value)
        self._document["origins"][key] = Origin(value=to_document(value), origin=origin, note=note)

    def _state_order(self) -> None:
        order = self._terms
        self._note("objective.inventory", order.shares, "given", self._size_note)
        if order.benchmark:
            self._note("order.benchmark", order.benchmark, "given", "--benchmark")
        else:
            self._note("order.benchmark", self._benchmark, "assumed", "the default")
        self._note("objective.one_way", True, "assumed", "an order never trades against itself")
        if self._benchmark != "arrival":
            set_key(self._document, "objective.target", "vwap" if self._benchmark == "vwap" else "twap")
            self._note(
                "objective.band", BAND, "assumed", "the most that an agent may stray from the schedule"
            )

    def _set_volume(self) -> None:
        total = self._measures.scale.volume_rate * self._measures.timing.horizon
        if not total and self._benchmark == "vwap":
            cure = "Give data with trade sizes, or choose twap or arrival."
            raise InputError(
                f"vwap needs volume, and there is none in {self._measures.source}", cure, place="--benchmark"
            )
        if total and (usual := self._measures.usual_volume):
            note = f"the usual share of the median day, from {counted(usual.days, 'earlier day')}"
            self._note("expected_volume", usual.parts, "measured", note)
            self._set_volume_learning(usual)
        elif total:
            note = f"from {self._measures.source}; taken to be even"
            self._note("expected_volume", [total], "measured", note)

    def _set_volume_learning(self, usual: UsualVolume) -> None:
        learning = VolumeLearning(usual_before=usual.before)
        learning = with_todays_level(learning, self._measures.whole, self._measures.timing.start)
        self._document["volume_learning"] = to_document(learning)
        note = "a VWAP schedule makes up this share of its gap to the day's volume in five minutes"
        self._note("volume_learning.catch_up", learning.catch_up, "assumed", note)

    def _set_spread_and_fee(self, *, replayed: bool) -> None:
        scale = self._measures.scale
        if not self._measures.data.has_quotes:
            note = "there are no quotes, so half of a small price step"
            self._note("impact.half_spread", scale.half_spread, "assumed", note)
        elif replayed:
            note = f"each quote's own; {figure(scale.half_spread)} on average in {self._measures.source}"
            self._note("impact.half_spread", "quoted", "measured", note)
        else:
            self._note(
                "impact.half_spread", scale.half_spread, "measured", f"the mean in {self._measures.source}"
            )
        self._note("impact.fee", 0.0, "assumed", "data does not show fees; set yours with --fee")

    def _set_risk(self) -> float:
        """Return γ."""
        urgency, horizon = self._terms.urgency or "medium", self._measures.timing.horizon
        gamma = risk_multiple(self._benchmark, urgency) / horizon
        what = "the position" if self._benchmark == "arrival" else "a gap to the schedule"
        note = f"urgency {urgency}: {what} shrinks by two thirds in about {duration(1.1 / gamma)}"
        penalty = gamma**2 * self._document["impact"]["temporary"]
        self._note("objective.running_penalty", penalty, "given" if self._terms.urgency else "assumed", note)
        return gamma

    def _set_market(self, gamma: float, finder: DirectionFinder | None) -> None:
        measures, scale = self._measures, self._measures.scale
        direction = Direction(None, "no direction, as there is no history before the order")
        if not finder:
            direction = Direction(None, "nothing is fitted, as no agent uses a model")
        elif measures.history:
            direction = finder.find(*measures.to_fit, gamma)
        provenance = replace(
            measures.provenance(fitted=finder is not None),
            warnings=tuple(direction.warnings),
            scale_only=not measures.history,
        )
        model = direction.model or MarketModel(volatility=scale.volatility)
        if self._has_own_agents:
            model = with_named_signals(model, measures.data, measures.timing.start)
            model = in_named_order(model, measures.data)
        model = replace(model, initial_price=measures.price, fit=provenance)
        self._document["market"] = to_document(
            WarmStart(measures.data, measures.timing.start, "second").warmed(model)
        )
        last = "the last price in history; a replay takes its own"
        note = last if measures.history else f"from {measures.source}"
        self._note("market.initial_price", measures.price, "measured", note)
        daily = f"{figure(100 * scale.daily_volatility / abs(scale.price or 1))}% over a day of 6.5 hours"
        if direction.model is None:
            note = f"{daily}, from moves over {duration(scale.return_span)} in {measures.source}"
            self._note("market.volatility", scale.volatility, "measured", note)
        else:
            key = "volatility" if model.volatility else "jump_size"
            note = f"by the fit; {daily} in {measures.source}"
            self._note(f"market.{key}", getattr(model, key), "measured", note)
        origin: Literal["measured", "assumed"] = "measured" if measures.history and finder else "assumed"
        self._note("market.regimes", to_document(model.regimes), origin, direction.note)
        if direction.trials:
            note = "; ".join(trial.verdict for trial in direction.trials)
            self._note("market.signals", to_document(model.signals or ()), "measured", note)
