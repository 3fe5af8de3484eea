"""The scenario of `--flat` on a feed. There is no history, so it comes from the feed's first quotes."""

import math
import statistics
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from market.data.options import ReadOptions, stated_lives
from market.signals import Signal
from market.support.errors import LARGEST_NUMBER
from market.support.files.documents import Document, to_document
from market.support.formatting import counted, duration, figure
from simulator.live.feed.messages import Quote
from simulator.running.preparing import outline
from simulator.running.request import Request
from simulator.scenario.derivation.flat import SHARES_A_MINUTE
from simulator.scenario.derivation.impact import ASSUMED_HALF_LIFE, TICKS_A_QUEUE
from simulator.scenario.derivation.timing import timing_of
from simulator.scenario.named_signals import SIGNAL_LIFETIME
from simulator.scenario.order import LATENCY, USUAL_LATENCY, Origin
from simulator.scenario.overrides import set_key
from simulator.scenario.reactive import not_replayable
from simulator.scenario.setup import Setup, data_settings, set_up

_HOUR = 3600.0
_LEAST_COST = 1e-5  # of the price
_STAND_IN = Quote(bid=1.0, ask=2.0, bid_size=1.0, ask_size=1.0)


def flat_feed_setup(request: Request, seats: Sequence[str], quotes: Sequence[Quote] = (_STAND_IN,)) -> Setup:
    """The first of `quotes` is whole. Until there are any, the setup serves to seat the agents."""
    if request.venue == "reactive":
        raise not_replayable()
    outline(request, seats)
    over = request.terms.seconds
    timing, first = timing_of(None, None, 0, over or _HOUR, over, "an hour"), quotes[0]
    origins = {
        "objective.inventory": Origin(value=0.0, origin="given", note="--flat"),
        "horizon": timing.origin,
    }
    origins |= _formula_terms(quotes)
    on_book = bool(first.bid and first.bid_size and first.ask_size and request.venue != "rate")
    origins |= book_terms(quotes) if on_book else {}
    names = request.overrides.get("data.signals", ())
    lives = stated_lives(ReadOptions(signal_life=request.overrides.get("data.signal_life")), names)
    signals = [Signal(name=name, decay=1 / lives.get(name, SIGNAL_LIFETIME)) for name in names]
    document: Document = {
        "time_unit": "second",
        "steps": timing.steps,
        "market": {"signals": signals or None},
    }
    for key, origin in origins.items():
        set_key(document, key, origin.value)
    usual = {LATENCY: USUAL_LATENCY} if on_book else {}
    document |= {"order": {"longest_gap": LARGEST_NUMBER}, "origins": origins | usual, "data": {}}
    overrides = {key: origin.value for key, origin in usual.items()} | dict(request.overrides)
    setup = set_up(
        to_document(document),
        request.agents,
        overrides,
        request.model,
        data_settings(request.data, None, None),
        seats,
    )
    unfitted = [spec.name for spec in setup.scenario.agents if not request.model and setup.uses_model(spec)]
    warning = f"a feed has no history to fit to, so the model of {', '.join(unfitted)} is blank; give --model"
    setup = setup._replace(label="--flat").warned(request.warnings)
    return setup.warned({"blank model": warning}) if unfitted else setup


def _formula_terms(quotes: Sequence[Quote]) -> dict[str, Origin]:
    first = quotes[0]
    cost = _spread(quotes) / 2 or _LEAST_COST * (first.bid or first.price or 1.0)
    note = f"a feed has no history, so {figure(cost)} per share at {SHARES_A_MINUTE:g} shares a minute"
    return {
        "impact.temporary": _assumed(cost / (SHARES_A_MINUTE / 60), note),
        "impact.half_spread": _assumed(
            *("quoted", "each quote's own") if first.bid else (0.0, "there are no quotes")
        ),
        "impact.fee": _assumed(0.0, "a feed does not show fees; set yours with --fee"),
    }


def book_terms(quotes: Sequence[Quote]) -> dict[str, Origin]:
    """A few quotes may all lie on a coarse grid by chance, so the steps err on the fine side."""
    prices = [price for quote in quotes for price in (quote.bid, quote.ask) if price]
    sizes = [size for quote in quotes for size in (quote.bid_size, quote.ask_size) if size]
    tick_size, queue = min(_last_decimal(prices), 0.01), statistics.median(sizes)
    source = f"the last decimal in the first {counted(len(quotes), 'message')}"
    impact = f"a feed has no history, so half a spread for each best queue of {figure(queue)}"
    return {
        "impact.transient": _assumed(TICKS_A_QUEUE * (_spread(quotes) or tick_size) / queue, impact),
        "impact.resilience": _assumed(
            math.log(2) / ASSUMED_HALF_LIFE, f"a half-life of {duration(ASSUMED_HALF_LIFE)}"
        ),
        "venue.kind": _assumed("book", "the feed has quoted sizes, so its book decides the fills"),
        "venue.tick_size": Origin(value=tick_size, origin="measured", note=f"{source}, and at most 0.01"),
        "venue.lot": Origin(value=_last_decimal(sizes), origin="measured", note=f"{source}, and at most 1"),
    }


def _spread(quotes: Sequence[Quote]) -> float:
    """Return the narrowest, or 0 if there is none."""
    return min((q.ask - q.bid for q in quotes if q.bid and q.ask and q.ask > q.bid), default=0.0)


def _last_decimal(values: Sequence[float]) -> float:
    return float(f"1e{min(0, *(int(Decimal(f'{value:.12g}').as_tuple().exponent) for value in values))}")


def _assumed(value: Any, note: str) -> Origin:
    return Origin(value=value, origin="assumed", note=note)
