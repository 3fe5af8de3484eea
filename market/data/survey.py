"""What `inspect` reports about data."""

import numpy as np
from msgspec import Struct

from market.data.auctions import auctions_of
from market.data.options import SECOND
from market.data.rows.cleaning import price_moved
from market.data.rows.reader import Reading
from market.data.rows.trades import KINDS
from market.data.sessions import trading_hours
from market.data.tick_data import TickData, trade_batches
from market.support.warnings import codes_of


class Spread(Struct, frozen=True):
    mean: float
    widest: float


class Gaps(Struct, frozen=True):
    """Between rows of one day, in seconds."""

    over_a_minute: int
    longest: float
    longest_until: str


class DayClose(Struct, frozen=True):
    """One day's closing auction."""

    time: str
    price: float
    volume: float
    share: float  # of the day's volume


class Survey(Struct, frozen=True, kw_only=True):
    rows: int
    days: int
    first_price: float
    last_price: float
    price_changes: int
    warnings: list[str]
    warning_codes: list[str]
    counts: dict[str, int]
    first_time: str
    last_time: str
    timezone: str | None
    dates: list[str]
    tick_size: float | None  # the smallest step of the bid, or else of the price
    spread: Spread | None
    gaps: Gaps | None
    volume: float | None
    flow: float | None  # bought less sold
    trades: dict[str, int]  # by kind
    sessions: list[str]  # the trading hours of a usual day
    closing_auctions: list[DayClose]
    depth: int
    files: list[Reading]


def survey(data: TickData) -> Survey:
    day_starts = np.array([day.first for day in data.calendar])
    smallest_step, longest, long_gaps = np.inf, (0, 0), 0
    spread_sum, widest, count = 0.0, 0.0, 0
    last_time, last_price = day_starts[:1], np.empty(0)
    for batch in data.batches():
        times = batch["time"].to_numpy()
        gaps = np.where(np.isin(times, day_starts), 0, np.diff(times, prepend=last_time))
        longest = max(longest, (int(gaps.max()), int(times[gaps.argmax()])))
        long_gaps += int(np.count_nonzero(gaps > 60 * SECOND))
        prices = np.append(last_price, batch["bid" if data.has_quotes else "price"].to_numpy())
        smallest_step = np.abs(np.diff(prices))[price_moved(prices)].min(initial=smallest_step)
        if data.has_quotes:
            spreads = (batch["ask"] - batch["bid"]).to_numpy().clip(0)
            spread_sum, widest = spread_sum + float(spreads.sum()), max(widest, float(spreads.max()))
        last_time, last_price, count = times[-1:], prices[-1:], count + len(times)
    volume, flow, kinds = 0.0, 0.0, np.zeros(len(KINDS))
    for trades in trade_batches(data):
        volume, flow = (
            volume + float(trades["size"].sum()),
            flow + float((trades["size"] * trades["sign"]).sum()),
        )
        kinds += np.bincount(trades["kind"].to_numpy(), minlength=len(KINDS))
    return Survey(
        rows=data.rows,
        days=data.days,
        first_price=data.first_price,
        last_price=data.last_price,
        price_changes=data.price_changes,
        warnings=data.warnings,
        warning_codes=codes_of(data.warnings),
        counts=dict(data.notes.counts),
        first_time=data.describe_time(data.calendar[0].first),
        last_time=data.describe_time(data.calendar[-1].last),
        timezone=data.timezone,
        dates=[str(day.date) for day in data.calendar] if data.timezone else [],
        tick_size=float(f"{smallest_step:.6g}") if smallest_step < np.inf else None,
        spread=Spread(spread_sum / count, widest) if data.has_quotes else None,
        gaps=Gaps(long_gaps, longest[0] / SECOND, data.describe_time(longest[1])) if longest[0] else None,
        volume=volume if "size" in data.columns else None,
        flow=flow if "flow" in data.columns else None,
        trades={kind: int(count) for kind, count in zip(KINDS, kinds, strict=True) if count},
        sessions=list(map(str, trading_hours(data))) if longest[0] else [],
        closing_auctions=[
            DayClose(data.describe_time(closing.time), closing.price, closing.volume, closing.volume / traded)
            for _, closing, traded in (auctions_of(data, day) for day in data.calendar)
            if closing
        ],
        depth=sum(role.startswith("bid") and "size" not in role for role in data.columns),
        files=data.readings,
    )
