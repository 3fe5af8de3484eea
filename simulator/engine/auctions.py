"""The auctions of a replay: whether the run holds them, and what built-in agents keep for the close."""

import math
from typing import TYPE_CHECKING

from msgspec.structs import replace

from agents.loading import BUILT_IN
from market.venue.state import ClosingAuction
from simulator.scenario.order import AuctionSpec
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import RecordedAuction
from simulator.scenario.unused import without_auction

if TYPE_CHECKING:
    from market.data.auctions import DayAuctions
    from market.data.tick_data import Stretch, TickData

_LEARNERS_PARTICIPATION = 0.05  # of the auction's usual volume, against the close
_LAST_SECONDS = 2  # a horizon is whole seconds, so it may end this long before continuous trading does


def _auctions_on_its_day(data: "TickData", stretch: "Stretch") -> "DayAuctions":
    from market.data.auctions import DayAuctions, auctions_of
    from market.data.calendar import day_holding

    number = day_holding(data.calendar, stretch.start)
    return auctions_of(data, data.calendar[number - 1]) if number else DayAuctions()


def opening_trades(data: "TickData", stretch: "Stretch") -> tuple[float, float]:
    """Return the volume and turnover of an opening auction that the ticks start with, and so do not count."""
    from market.data.options import SECOND

    opening = _auctions_on_its_day(data, stretch).opening
    # A replay from the open starts at the first whole second of continuous trading.
    if opening and opening.time <= stretch.start < opening.edge + SECOND:
        return opening.volume, opening.volume * opening.price
    return 0.0, 0.0


def recorded_auctions(
    scenario: Scenario, data: "TickData", stretch: "Stretch", window_end: int
) -> tuple[RecordedAuction | None, ...]:
    """Return that of each instrument. None is looked for if no agent could trade in it."""
    spec = scenario.auction or AuctionSpec()
    if not (scenario.asks_for_auction or scenario.own_names):
        return ()
    primary = _recorded(scenario, spec, data, stretch, window_end)
    others = (data.others.get(other.name) for other in scenario.instruments or () if scenario.own_names)
    measured = AuctionSpec(max_share=spec.max_share)
    return primary, *(
        _recorded(scenario, measured, other, stretch, window_end) if other else None for other in others
    )


def _recorded(
    scenario: Scenario, spec: AuctionSpec, data: "TickData", stretch: "Stretch", window_end: int
) -> RecordedAuction | None:
    from market.data.options import SECOND
    from market.model.definition import SECONDS
    from simulator.scenario.derivation.auction import auction_terms

    closing = _auctions_on_its_day(data, stretch).closing
    if not closing or closing.time <= stretch.start:
        return None
    is_played = closing.time <= stretch.end
    is_held = stretch.end >= closing.edge - _LAST_SECONDS * SECOND and window_end >= closing.due
    if not (is_played or is_held or scenario.is_to_close):
        return None
    # An order of an earlier release has no [auction], and so leaves the close out, as it did.
    ends_run = bool(scenario.order and scenario.auction) and not is_played
    usual, impact = spec.usual_volume, spec.impact
    if impact is None or (usual is None and not scenario.order):
        terms = {key: origin.value for key, origin in auction_terms(data, stretch).items()}
        usual, impact = usual or terms.get("usual_volume"), terms["impact"] if impact is None else impact
    return RecordedAuction(
        time=(closing.time - stretch.start) / SECOND / SECONDS[scenario.time_unit],
        price=closing.price,
        volume=closing.volume,
        unseen_volume=closing.volume if ends_run and is_held else 0.0,
        usual_volume=usual or 0.0,
        impact=impact,
        max_share=spec.max_share,
        ends_run=ends_run,
    )


def load_auction(record: ClosingAuction, auction: RecordedAuction | None) -> None:
    for name in RecordedAuction._fields:
        setattr(record, name, getattr(auction, name) if auction else 0)
    record.usual_volume = record.usual_volume or record.volume


def kept_for_close(scenario: Scenario, spec: AgentSpec, auction: RecordedAuction) -> float:
    """Return the part of a built-in agent's order that it sends to the close, with the inventory's sign."""
    order, lot = scenario.objective.inventory, scenario.book and scenario.book.lot
    share = _usual_share(scenario, spec, auction) if spec.at_close is None else spec.at_close
    if share == 1 or not lot:
        return share * order
    return math.copysign(round(math.floor(share * abs(order) / lot + 1e-6) * lot, 12), order)


def _usual_share(scenario: Scenario, spec: AgentSpec, auction: RecordedAuction) -> float:
    follows_target = spec.type in BUILT_IN and spec.type not in ("twap", "vwap", "pov")
    if spec.type == "close":
        return 1.0
    if follows_target and scenario.is_to_close and scenario.objective.inventory:
        return min(_LEARNERS_PARTICIPATION * auction.usual_volume / abs(scenario.objective.inventory), 1.0)
    follows_volume = spec.type == "vwap" or (follows_target and scenario.objective.target == "vwap")
    if follows_volume and auction.unseen_volume and scenario.expected_volume:
        return auction.usual_volume / (auction.usual_volume + sum(scenario.expected_volume))
    return 0.0


def auction_warnings(scenario: Scenario, auction: RecordedAuction | None) -> dict[str, str]:
    """Return those of a replay."""
    if not auction:
        # An order's [auction] is there whenever it reaches the close, whether or not its window holds that.
        written = replace(scenario, auction=None) if scenario.order else scenario
        return without_auction(written, "the replayed window")
    warnings = {}
    if not auction.usual_volume and scenario.asks_for_auction:
        warnings["no usual auction"] = (
            "no earlier day has a closing auction, so its impact goes by this day's own volume, and no "
            "schedule keeps shares for it"
        )
    if auction.ends_run and scenario.is_to_close and not auction.unseen_volume:
        warnings["window before the close"] = (
            "the window ends before the closing auction, so only orders at the close trade after it"
        )
    return warnings
