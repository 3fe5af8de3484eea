"""The backtest of an order: it is worked in window after window, and its saving is measured."""
