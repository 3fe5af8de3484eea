import gzip
import resource
import zipfile

import polars as pl
import pytest

from tests.support import latentalpha


@pytest.fixture(scope="module")
def oversized(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oversized")
    with (folder / "huge.toml").open("wb") as file:
        file.write(b"x" * 4096)
        file.truncate(20 * 2**30)  # sparse, so it takes no room
    row = b"1,5." + b"0" * 9995 + b"\n"
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(b"time,price\n") + gzip.compress(row * 1000) * 300)
    with zipfile.ZipFile(folder / "many.zip", "w") as archive:
        for number in range(100_001):
            archive.writestr(f"{number}.csv", "")
    (folder / "days.csv").write_text("time,price\n0,5\n80000,6\n")
    order = {"side": "buy", "quantity": "1", "start": "2024-03-05 10:02", "end": "2024-03-05 10:04"}
    rows = pl.LazyFrame().select(**{title: pl.repeat(cell, 10_000_001) for title, cell in order.items()})
    rows.sink_parquet(folder / "orders.parquet")
    return folder


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--set", "steps=1000000000000"],
        ["run", "hawkes", "--set", "market.regimes.1.jump_rate=1e13"],
        ["run", "--set", "market.regimes=[" + "{}," * 5000 + "]"],
        ["run", "--set", "agents=[" + ",".join(f'{{type="twap",name="a{n}"}}' for n in range(1001)) + "]"],
        ["run", "huge.toml"],
        ["compare", "--paths", 10**12],
        ["compare", "--workers", 10**6],
        [
            "compare",
            *(f"--sweep=market.{key}=" + "1," * 300 for key in ("volatility", "jump_size", "initial_price")),
        ],
        [
            *("backtest", "--sell", 1, "--data", "days.csv"),
            *("--tune=objective.band=" + "0.1," * 10_000, "--sweep=impact.fee=" + "1," * 1001),
        ],
        ["backtest", "--orders", "orders.parquet", "--data", "days.csv"],
        ["calibrate", "huge.toml", "--regimes", "1-9999"],
        ["inspect", "huge.toml"],
        ["inspect", "bomb.csv.gz"],
        ["inspect", "many.zip"],
        ["calibrate", "days.csv", "--interval", 1e-5],
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[:40],
)
def test_every_stated_limit_is_refused_under_a_cap_on_memory(arguments, oversized):
    cap = (2 * 2**30,) * 2
    done = latentalpha(
        *arguments, status=2, cwd=oversized, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap)
    )
    assert "limit" in done.stderr
