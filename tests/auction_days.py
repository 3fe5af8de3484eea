"""Generated days that open and close with an auction."""

import numpy as np
import polars as pl

from tests.generated_days import book_days

OPEN, SESSION, CALL = 1_709_546_400, 1800, 600  # 10:00 on 4 March 2024; so the close is at 10:40
OPENING_VOLUME, LATER_VOLUME, CLOSING_GAP = 5000.0, 700.0, 0.045


def closing_volume(day):
    """Of the day with this number, from 1, without the trade at that price afterwards."""
    return 100_000.0 + 10_000 * day


def _rows(like, times, **columns):
    values = {name: pl.lit(value) for name, value in ({"size": 0.0} | columns).items()}
    return like[[0] * len(times)].with_columns(time=pl.Series(times, dtype=pl.Int64), **values)


def called_days(days, still=False):
    """Quotes and trades. Calls have crossed quotes, and the close is `CLOSING_GAP` above the last mid."""
    quotes, trades = [], []
    rows = book_days(days, SESSION - 1, alpha=0.0)
    rows = rows.with_columns(bid=20.0, ask=20.01) if still else rows
    rows = rows.with_columns(price=pl.when(side="buy").then("ask").otherwise("bid"))
    for number, day in enumerate(rows.iter_slices(SESSION), 1):
        start, last = day["time"][0], day[-1]
        close, price = start + SESSION + CALL, round(last["bid"][0] + 0.005 + CLOSING_GAP, 2)
        calls = [*range(start - CALL, start, 5), *range(start + SESSION, close, 5)]
        after = {"bid": price - 0.01, "ask": price, "price": price}
        parts = [
            _rows(day, calls, bid=25.0, ask=15.0),
            day.with_columns(size=pl.when(time=start).then(OPENING_VOLUME).otherwise("size")),
            _rows(day, [close], size=closing_volume(number), **after),
            _rows(day, [close + 30], size=LATER_VOLUME, **after),
            _rows(day, [close + 40], size=900.0, **after | {"price": price - 0.01}),
        ]
        whole = pl.concat(parts, how="vertical_relaxed").sort("time")
        quotes.append(whole.select("time", "bid", "ask", "bid_size", "ask_size"))
        trades.append(whole.filter(pl.col("size") > 0).select("time", "price", "size", "side"))
    return [pl.concat(quotes), pl.concat(trades)]


def flagged_trades(prints, days=1):
    """A trade each second from 10:00 to 10:30, and `prints` of seconds from 10:00, price, size and code."""
    regular = [(second + 0.5, 20 + second % 3 / 100, 100.0, "@") for second in range(SESSION)]
    seconds, *columns = zip(*sorted([*regular, *prints]), strict=True)
    day = pl.DataFrame(dict(zip(("price", "size", "sale_condition"), columns, strict=True)))
    times = (OPEN + 86_400 * number + np.array(seconds) for number in range(days))
    return pl.concat(day.with_columns(time=time) for time in times)
