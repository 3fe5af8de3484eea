"""The backtest of `--flat`: agents trade both ways in window after window, and their profit is measured."""
