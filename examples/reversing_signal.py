"""Writes a real signal that reverses at hidden times: book imbalance, times a sign that flips at random.

    python examples/reversing_signal.py quotes.csv reversing.parquet --minutes 30 --seed 1
    latentalpha backtest --data quotes.csv --signal reversing.parquet --sell 3000 --both-sides

The column is called `book_imbalance`, so it takes the place of the true one.
"""

import argparse

import numpy as np
import polars as pl

import latentalpha


def reversing_signal(data: latentalpha.TickData, minutes: float, seed: int) -> pl.DataFrame:
    """Return a value for each row of the data. The sign flips on average every `minutes`."""
    rows = data.to_frame()
    seconds = rows["time"].dt.epoch("ns") / 1e9 if data.timezone else rows["time"]
    flips = np.random.default_rng(seed).poisson(seconds.diff().fill_null(0).to_numpy() / (60 * minutes))
    imbalance = (pl.col("bid_size") - pl.col("ask_size")) / (pl.col("bid_size") + pl.col("ask_size"))
    signal = rows.select("time", book_imbalance=imbalance * pl.Series(1 - 2 * (flips.cumsum() % 2)))
    return signal.drop_nans().drop_nulls()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="+", help="files or a folder of quotes with sizes")
    parser.add_argument("out", help="the Parquet file to write")
    parser.add_argument("--minutes", type=float, default=30.0, help="the mean time between reversals")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    reversing_signal(latentalpha.read_ticks(given.data), given.minutes, given.seed).write_parquet(given.out)
