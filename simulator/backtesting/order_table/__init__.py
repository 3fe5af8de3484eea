"""The backtest of a table of orders, each on its own instrument and day."""
