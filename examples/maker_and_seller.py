"""A market maker beside a large seller on a reactive book: first each alone, and then in one market."""

from pathlib import Path

import latentalpha
from latentalpha import Account, OrderSender, Tick

SHARES, PRICE = 20_000.0, 20.005
MAKER = f"{Path(__file__).with_name('market_maker.py')}:market_maker"
SCENARIO = {
    "time_unit": "second",
    "horizon": 600.0,
    "steps": 600,
    "market": {"initial_price": PRICE},
    "impact": {"temporary": 2e-4, "resilience": 1 / 300, "fee": 0.003},
    # All agents have one objective, so the seller starts with no position too, and ends short.
    "objective": {"terminal_penalty": 0.0},
    "venue": {"kind": "reactive", "tick_size": 0.01, "lot": 100, "level_size": 1000, "maker_fee": -0.002},
    "agents": [{"type": MAKER, "name": "maker", "params": {"size": 200.0}}],
}


def seller(tick: Tick, account: Account, orders: OrderSender) -> None:
    orders.rate(-(SHARES + account.inventory) / tick.time_left)


if __name__ == "__main__":
    for shared in (False, True):
        overrides = {"shared_market": shared, "latency": "10ms"}
        result = latentalpha.compare(SCENARIO, agents=[seller], overrides=overrides, paths=1000)
        sold = -result.over_time().filter(agent="seller", series="inventory")["mean"][-1]
        cash, profit = result.agents["seller"].cash, result.agents["maker"].objective
        cost = f"{100 * (PRICE - cash.mean / sold):.2f} ± {100 * cash.stderr / sold:.2f} cents per share"
        print(f"{'Together' if shared else 'Apart'}, the maker earns {profit}, and the sale costs {cost}.")
