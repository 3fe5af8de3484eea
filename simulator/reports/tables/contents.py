"""Which blocks each kind of result is shown in."""

from simulator.reports.tables.agents import backtest_blocks, comparison_blocks
from simulator.reports.tables.blocks import Block, Summary
from simulator.reports.tables.calibration import calibration_blocks
from simulator.reports.tables.order_table import order_table_blocks
from simulator.reports.tables.profit import profit_blocks
from simulator.reports.tables.run import run_blocks
from simulator.reports.tables.savings import saving_blocks

_KINDS = {
    "run": run_blocks,
    "compare": comparison_blocks,
    "sweep": comparison_blocks,
    "calibrate": calibration_blocks,
    "backtest": backtest_blocks,
    "order backtest": saving_blocks,
    "order sweep": saving_blocks,
    "order table": order_table_blocks,
    "profit backtest": profit_blocks,
    "profit sweep": profit_blocks,
}


def blocks_of(summary: Summary) -> list[Block]:
    return list(_KINDS[summary["kind"]](summary))
