"""An unused column of a few repeating codes is named if prices differ by code, and only then."""

import numpy as np
import polars as pl
import pytest

from latentalpha import read_ticks

T0, ROWS = 1_710_426_600, 6000
ROW = np.arange(ROWS)
RANDOM = np.random.default_rng(0)
PRICES = 10_000 + RANDOM.integers(-1, 2, ROWS).cumsum()
COIN = RANDOM.integers(0, 2, ROWS)
NAMED = "prices differ by the code in column 'flavour'"


def table(cents, codes, **columns):
    return pl.DataFrame({"time": T0 + ROW, "price": cents / 100, "flavour": codes} | columns)


def warnings_of_codes(data):
    return [warning for warning in data.warnings if "prices differ" in warning]


DIFFERING = {
    "two close instruments": table(PRICES + 12 * COIN, np.where(COIN, "perp", "spot")),
    "numbered instruments": table(PRICES + 12 * COIN, COIN + 7),
    "one that starts late": table(PRICES + 12 * COIN * (ROW > 5000), COIN * (ROW > 5000)),
    "one after another": table(PRICES + 150 * (ROW > 3333), np.where(ROW > 3333, "dec", "sep")),
    "each from the open": table(PRICES[ROW % 3000] + 25 * (ROW >= 3000), ROW // 3000, time=T0 + ROW % 3000),
    "orders among trades": table(PRICES + COIN * RANDOM.integers(-40, 40, ROWS), np.where(COIN, "E", "V")),
    "rare reports of other prices": table(
        PRICES + 90 * (ROW % 1500 == 1499), np.where(ROW % 1500 == 1499, "Z", "")
    ),
    "a dozen rows": table(PRICES + 12 * (ROW % 2), ROW % 2).head(12),
    "quotes": table(PRICES + 12 * COIN, COIN).select(
        "time", "flavour", bid="price", ask=pl.col("price") + 0.02
    ),
}


@pytest.mark.parametrize("kind", DIFFERING)
def test_codes_by_which_prices_differ_are_named_with_their_cures(kind):
    frame = DIFFERING[kind]
    (warning,) = warnings_of_codes(read_ticks(frame))
    assert NAMED in warning
    assert "--column symbol=flavour" in warning and "--column none=flavour" in warning
    assert warnings_of_codes(read_ticks(frame, columns={"none": "flavour"})) == []


def test_the_cure_reads_the_rows_of_one_code():
    data = read_ticks(DIFFERING["two close instruments"], columns={"symbol": "flavour"}, symbol="spot")
    assert (data.to_frame()["price"].to_list(), data.warnings) == ((PRICES[COIN == 0] / 100).tolist(), [])


ALIKE = {
    "codes at random": table(PRICES, RANDOM.choice(list("pqrst"), ROWS)),
    "noisy prices": table(PRICES + RANDOM.integers(-20, 21, ROWS), COIN),
    "days with gaps between them": table(
        PRICES + 150 * (ROW // 2000), ROW // 2000, time=T0 + ROW + 86_400 * (ROW // 2000)
    ),
    "phases of one day": table(PRICES, np.where(ROW > 3333, "main", "early")),
    "the last move": table(PRICES, np.sign(np.diff(PRICES, prepend=0))),
    "a side that is used": table(PRICES + 30 * COIN, COIN + 4, size=5, side=np.where(COIN, "B", "S")),
    "the spread": pl.DataFrame(
        {"time": T0 + ROW, "bid": 50.0, "ask": 50.01 + COIN / 100, "flavour": COIN + 1}
    ),
}


@pytest.mark.parametrize("kind", ALIKE)
def test_codes_beside_one_series_are_let_be(kind):
    assert warnings_of_codes(read_ticks(ALIKE[kind])) == []


@pytest.mark.parametrize("folder", ["amd", "binance", "bloomberg", "databento", "fx", "parquet", "tardis"])
def test_real_data_raises_no_alarm(real_data, folder):
    for path in sorted((real_data / folder).iterdir())[:3]:
        assert warnings_of_codes(read_ticks(path)) == []
