"""What the backtest of a table of orders returns."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl
from msgspec import Struct

from market.support.files.documents import summary_of
from market.support.formatting import counted, measured
from market.support.numerics.downsampling import Arrays
from simulator.backtesting.orders.result import NO_REACTION
from simulator.backtesting.orders.savings import SavingGroup, Savings
from simulator.backtesting.result import Backtest
from simulator.backtesting.verdict import Gains
from simulator.engine.costs import SAME_COST
from simulator.statistics import Estimate, agents_summary, estimate_cells

ACHIEVED = "(achieved)"
_OWN_IMPACT = (
    "The recording already holds each real order's own impact. Our agents trade on those prices and are "
    "charged their impact on top, which favours the achieved price. No fee is added to that price."
)


class SkippedOrder(Struct, frozen=True, kw_only=True):
    """A row of a table of orders that could not be worked.

    Attributes:
        line: Its line in the file, or its row in a frame, counted from 1.
        symbol: Its symbol, as the table has it.
        reason: Why not, in a sentence.
    """

    line: int
    symbol: str
    reason: str


@dataclass(frozen=True, kw_only=True, repr=False)
class OrderTableBacktest(Backtest):
    """The `Backtest` that `backtest` returns for a table of `orders`.

    Each order has equal weight, and an agent's figures are over the orders that its data let it work.
    `scenario` is that of one order.

    Attributes:
        orders: The number of rows that were worked.
        saving_by: Lists of `SavingGroup`, under the keys "instrument", "size", "side" and "day".
        costs: For each agent, an `Estimate` of its cost in basis points against "arrival", "twap" and "vwap",
            and of its "saving" against the baseline. If the table has achieved prices, they are the agent
            "(achieved)", and all these figures are over the orders that have one.
        achieved_orders: The number of those orders.
        skipped: A `SkippedOrder` for each row that could not be worked.
    """

    orders: int
    saving_by: dict[str, list[SavingGroup]]
    costs: dict[str, dict[str, Estimate | None]]
    achieved_orders: int
    skipped: list[SkippedOrder]
    _savings: dict[str, Savings] = field(repr=False, compare=False)
    _frame: pl.DataFrame = field(repr=False, compare=False)

    def _gains(self, name: str) -> Gains:
        return self._savings[name].gains(name)

    def _sample(self) -> str:
        return f"{counted(self.orders, 'order')} on {counted(self.days, 'day')}"

    def _gain_in_words(self, name: str) -> str:
        bps = self.agents[name].saving_bps
        assert bps
        if max(abs(bps.mean), bps.stderr or 0) < SAME_COST:
            return f"{name} cost the same as {self.baseline} over {self._sample()}"
        verb = "saved" if bps.mean > 0 else "lost"
        size = measured(abs(bps.mean), bps.stderr)
        return f"{name} {verb} {size} bp against {self.baseline}. It is the mean of {self._sample()}"

    @property
    def notes(self) -> list[str]:
        """Sentences on what a replay cannot show."""
        return [*[_OWN_IMPACT] * bool(self.achieved_orders), NO_REACTION]

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", "saving_bps", "saving_bps_stderr", "win_rate")

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        columns = [estimate_cells(found, ("saving", "saving_bps")) for found in self.agents.values()]
        return super().to_frame().hstack(pl.DataFrame(columns).cast(pl.Float64))

    def orders_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each order and agent, as in orders.csv."""
        return self._frame

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each date and agent, with the means of its orders."""
        return self._frame.group_by("date", "agent").agg(pl.col("^.*_bps$").mean()).sort("date", "agent")

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        agents = agents_summary(self.agents, dict(self._compiled))
        return summary_of(self, "order table", "edge", "subject", "notes", "tuned", agents=agents)

    def _files(self) -> dict[str, Any]:
        return {"orders.csv": self._frame}

    def _charts(self) -> Arrays:
        return {f"{name}/saving": own.of(name, "saving_bps") for name, own in self._savings.items()}
