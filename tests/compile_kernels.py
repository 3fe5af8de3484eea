"""Fills the cache with the kernels that most tests use, so that pytest's workers do not each compile them."""

import latentalpha
from tests.generated_days import book_days

if __name__ == "__main__":
    for scenario in ("liquidation", "paper-jump", "paper-ou"):
        latentalpha.run(scenario)
        latentalpha.compare(scenario, paths=2, workers=1)
    latentalpha.run(overrides={"latency": "1s"})
    latentalpha.run("book")
    latentalpha.run("reactive")
    latentalpha.run(data=book_days(3), sell=3000, over="2min")
