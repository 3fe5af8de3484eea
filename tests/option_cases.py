"""A case gives each option a value. `Player` plays it through its command, and through `run` to compare."""

import asyncio
import json
from functools import cache
from itertools import combinations
from typing import NamedTuple

import gymnasium
import numpy as np
import polars as pl
import pytest

import latentalpha.gym  # noqa: F401 - registers the environment
import simulator
from agents import Agent
from market import InputError, MarketOrder
from market.support.files.documents import to_toml
from simulator.options import scenario_keys
from simulator.scenario.overrides import spell_value
from tests.in_process import run_command

SECONDS, SHARES, DELAY = 60, 3000, 2
FEE, FEE_BPS, LIMIT_PRICE, MAX_POSITION = 0.003, 2.0, 20.08, 50.0
ORDER_COMMANDS = ("backtest of an order", "backtest of a table", "compare of an order", "plan")
RECORDED_COMMANDS = ("run", "live", "backtest of a scenario", "backtest for profit", *ORDER_COMMANDS)
BACKTESTS = tuple(command for command in RECORDED_COMMANDS if command.startswith("backtest"))
GENERATING_COMMANDS = ("compare", "gym")
ONE_DAY = {"train_days": 1, "workers": 1}


class Case(NamedTuple):
    """The defaults are the plain values, which ask for nothing."""

    command: str = "run"
    venue: str = "rate"
    agent: str = "class"
    instruments: str = "one"
    latency: str = "none"
    signals: str = "none"
    limits: str = "none"
    fees: str = "none"
    day: str = "morning"

    def __str__(self):
        return ", ".join(f"{key}={value}" for key, value in self.options().items()) or "plain"

    @property
    def on_book(self):
        return self.venue != "rate"

    @property
    def reacts(self):
        return self.venue == "reactive"

    @property
    def signal(self):
        return "book_imbalance" if self.reacts else "alpha"

    def options(self):
        return {key: value for key, value in self._asdict().items() if value != self._field_defaults[key]}

    def pairs(self):
        return set(combinations(self._asdict().items(), 2))

    def without(self, factor):
        return self._replace(**{factor: self._field_defaults[factor]})


# The agents. All but the built-in one follow the same strategy.


def wanted_rate(tick, account, watches):
    """Buys early and ends with no position. It leans with the signal, and with the other instrument."""
    rate = -account.inventory / tick.time_left + 10 * tick.time_left / SECONDS
    if len(tick.signals):
        rate += 5 * tick.signals[0]
    if watches:
        rate += 20 * (tick.instruments["B"].price - 40)
    return rate


class Trader(Agent):
    """On a book it also sends an order of its own among its router's, and one in the other instrument."""

    def __init__(self, on_book, watches):
        self.on_book, self.watches = on_book, watches

    def on_tick(self, tick, account):
        if self.on_book and tick.time == 10:
            return MarketOrder(10.0)
        if self.on_book and self.watches and tick.time == 20:
            return MarketOrder(-50.0, instrument="B")
        return wanted_rate(tick, account, self.watches)


class AsyncTrader(Trader):
    async def on_tick(self, tick, account):
        await asyncio.sleep(0)
        return super().on_tick(tick, account)


def trader(tick, account, orders, on_book, watches):
    if on_book and tick.time == 10:
        orders.market(10.0)
    elif on_book and watches and tick.time == 20:
        orders.market(-50.0, instrument="B")
    else:
        orders.rate(wanted_rate(tick, account, watches))


AGENTS = {
    "class": {"type": f"{__name__}:Trader"},
    "async class": {"type": f"{__name__}:AsyncTrader"},
    "built-in": {"type": "latent-alpha"},
    "compiled function": {"type": f"{__name__}:trader"},
    "Python function": {"type": f"{__name__}:trader", "compiled": False},
    "remote": {"type": "remote"},
}


# The inputs of a case.


class Day(NamedTuple):
    opening: str  # of the second of two sessions, which is the one that is traded
    window: str  # from the opening, so that `run` has no more history than a backtest


DAYS = {
    "morning": Day("2024-03-05T09:59:30", "09:59:30-10:00:30"),
    "across midnight": Day("2024-03-05T23:59:30", "23:59:30-00:00:30"),
}


def sessions(opening, cents, seed, rows_a_second):
    """Two sessions of two minutes, a day apart. The price tends to rise."""
    generator, shape = np.random.default_rng(seed), (2, 2 * SECONDS * rows_a_second + 1)
    chances = np.array([0.1, rows_a_second - 0.6, 0.5]) / rows_a_second
    moves = generator.choice([-1, 0, 1], shape, p=chances).cumsum(axis=1)
    bids = (cents + moves - moves[:, :1]).ravel()
    seconds = np.add.outer([-86_400, 0], np.arange(shape[1]) / rows_a_second).ravel()
    return pl.DataFrame(
        {
            "time": np.datetime64(opening, "ms") + np.rint(1000 * seconds).astype(int),
            "bid": bids / 100,
            "ask": (bids + 1) / 100,
            "bid_size": 100.0 * generator.integers(50, 90, len(bids)),
            "ask_size": 100.0 * generator.integers(50, 90, len(bids)),
            "size": 100.0 * generator.integers(5, 15, len(bids)),
            "side": generator.choice(["buy", "sell"], len(bids)),
            "alpha": np.sin(0.5 + seconds % 86_400 / 3),
        }
    )


def market_of(case):
    market = {"initial_price": 20.0, "volatility": 0.004, "regimes": [{"drift": 0.004}]}
    signals = [case.signal] if case.signals == "one" else []
    if case.agent == "built-in" and case.instruments == "two":
        signals.append("B.return")  # which is all that it knows of another instrument
    if signals:
        market["signals"] = [{"name": name, "decay": 0.5} for name in signals]
        market["regimes"][0]["signal_weights"] = [0.004] * len(signals)
    return market


def scenario_of(case):
    return {
        "time_unit": "second",
        "horizon": SECONDS,
        "steps": SECONDS,
        "seed": 7,
        "market": market_of(case),
        "impact": {"temporary": 1.5e-3, "half_spread": 0.005},
    }


FLAGS = {
    ("venue", "book"): {"lot": 1},
    ("venue", "reactive"): {"lot": 1},
    ("latency", "orders"): {"latency": DELAY},
    ("latency", "feed"): {"feed_latency": DELAY},
    ("limits", "price"): {"limit": LIMIT_PRICE},
    ("limits", "position"): {"max_position": MAX_POSITION},
    ("fees", "per share"): {"fee": FEE},
    ("fees", "basis points"): {"fee": f"{FEE_BPS}bp"},
}


def flags(case):
    """The options as arguments, for the commands that take them so."""
    given = {"venue": case.venue, "latency": 0}
    for option in case.options().items():
        given |= FLAGS.get(option, {})
    return given


def settings(case):
    agent, has_two = AGENTS[case.agent] | {"name": "mine"}, case.instruments == "two"
    if case.agent not in ("built-in", "remote"):
        agent["params"] = {"on_book": case.on_book and case.command != "gym", "watches": has_two}
    keys = {"agents": [agent]}
    if case.command in ORDER_COMMANDS:
        keys["agents"].append({"type": "twap"})  # the baseline
    if case.reacts:  # a hidden buyer takes its price past the limit in about ten seconds
        rise = 0.045 if case.command in GENERATING_COMMANDS else 0.505
        keys |= {"market.initial_price": LIMIT_PRICE - rise, "venue.hidden_flow": [0.9]}
    if has_two and case.venue == "book":
        keys |= {"instruments.B.lot": 1, "instruments.B.transient": 0.0}
    if has_two and case.command == "backtest of a table":
        keys["data.signals"] = ["B.return"]  # or else an order sees only its own instrument
    return keys


class Outcome(NamedTuple):
    objective: float
    warnings: list[str]


class Player:
    """Plays cases, with their files in one folder."""

    def __init__(self, folder):
        self.folder = folder
        self.reference = cache(self.reference)

    def _file(self, name, document):
        (path := self.folder / name).write_text(to_toml(document))
        return str(path)

    def _data(self, case):
        files, rows_a_second = {}, 10 if case.reacts else 1  # a fit needs a thousand rows
        for seed, (name, cents) in enumerate([("A", 2000), ("B", 4000)]):
            files[name] = self.folder / f"{name} {case.day} {rows_a_second}.parquet"
            if not files[name].exists():
                sessions(DAYS[case.day].opening, cents, seed, rows_a_second).write_parquet(files[name])
        return files if case.instruments == "two" else files["A"]

    def with_an_older_day(self, case):
        """The case's data, after a session that is far more volatile."""

        def lengthened(file):
            rows = pl.read_parquet(file)
            older = rows.head(len(rows) // 2).with_columns(
                pl.col("time") - pl.duration(days=1), pl.col("bid", "ask") * 9 - 8 * rows["bid"][0]
            )
            return pl.concat([older, rows])

        data = self._data(case)
        return {name: lengthened(data[name]) for name in data} if isinstance(data, dict) else lengthened(data)

    def _model(self, case):
        return self._file("model.toml", {"format": 1, "time_unit": "second", "market": market_of(case)})

    def arguments(self, case):
        """What the command and `run` are both given."""
        if case.command in GENERATING_COMMANDS:
            overrides = settings(case) | scenario_keys(flags(case))
            if case.instruments == "two":
                overrides = {"instruments": [{"name": "B"}]} | overrides
            if case.day != "morning":
                overrides["data.window"] = DAYS[case.day].window
            return {"scenario": scenario_of(case), "overrides": overrides}
        shared = {"data": self._data(case), "window": DAYS[case.day].window, "overrides": settings(case)}
        shared |= flags(case) | {"model": self._model(case)}
        if case.command in ORDER_COMMANDS:
            return shared | {"buy": SHARES}
        if case.command == "backtest for profit":
            return shared | {"flat": True}
        return shared | {"scenario": self._file("scenario.toml", scenario_of(case))}

    def reference(self, case):
        """`run` on the case's window or path. A remote agent is the class, in another process."""
        arguments = self.arguments(case._replace(agent="class") if case.agent == "remote" else case)
        where = {"path": 1} if case.command in GENERATING_COMMANDS else {"day": 2}
        result = simulator.run(**arguments, **where)
        assert result.agents["mine"].failure is None
        return result

    def play(self, case, overrides=None, **more):
        arguments = self.arguments(case) | more
        arguments["overrides"] |= overrides or {}
        return getattr(self, case.command.replace(" ", "_"))(case, arguments)

    def run(self, case, arguments):
        return self._command_line("run", arguments)

    def live(self, case, arguments):
        spawning = []
        if case.agent == "remote":
            (agent,) = settings(case._replace(agent="class"))["agents"]
            arguments["overrides"]["agents"] = [agent | {"type": f"{__file__}:Trader"}]
            spawning = ["--spawn-agents"]
        out = ["--out", self.folder / "live", "--overwrite"]
        return self._command_line("live", arguments, "--speed", "max", *spawning, *out)

    def _command_line(self, command, arguments, *words):
        words = [arguments.pop("scenario"), "--day", 2, *words]
        data = arguments.pop("data")
        for source in [f"{name}={file}" for name, file in data.items()] if isinstance(data, dict) else [data]:
            words += ["--data", source]
        for key, value in arguments.pop("overrides").items():
            words += ["--set", f"{key}={spell_value(value)}"]
        for name, value in arguments.items():
            words += ["--" + name.replace("_", "-"), value]
        done = run_command([command, *map(str, words), "--json"])
        if done.returncode:
            raise InputError(done.stderr)
        summary = json.loads(done.stdout)
        if "--spawn-agents" in words:
            assert list(summary["live"]["connections"]) == ["mine"]
        return Outcome(summary["agents"]["mine"]["objective"], summary["warnings"])

    def compare(self, case, arguments):
        result = simulator.compare(**arguments, paths=2, workers=1)
        return Outcome(result.paths_frame().filter(path=1)["objective"].item(), result.warnings)

    def compare_of_an_order(self, case, arguments):
        """`run` with the same flags would replay the data on any venue but the reactive one."""
        result = simulator.compare(**arguments, day=2, paths=2, workers=1)
        first = result.paths_frame().filter(path=0, agent="mine")["objective"].item()
        assert first == pytest.approx(mine(simulator.run(result.scenario)).objective, rel=1e-9)
        if case.reacts:
            return Outcome(first, result.warnings)
        replay = simulator.run(result.scenario, data=arguments["data"], day=2)
        return Outcome(mine(replay).objective, result.warnings)

    def gym(self, case, arguments):
        """The environment takes no agent, so its actions are the rates that the agent gave in `run`."""
        overrides = {key: value for key, value in arguments["overrides"].items() if key != "agents"}
        environment = gymnasium.make("LatentAlpha-v0", scenario=arguments["scenario"], overrides=overrides)
        _, info = environment.reset(options={"path": 1})
        rates = self.reference(case).trace["rate"]
        # On the formula venue each is in force a latency after it was decided. On a book its orders are late.
        for rate in rates.shift(0 if case.latency == "none" or case.on_book else -DELAY, fill_value=0)[:-1]:
            *_, finished, _, info = environment.step([rate / environment.unwrapped.rate_scale])
        assert finished
        return Outcome(info["objective"], [])

    def backtest_of_a_scenario(self, case, arguments):
        result = simulator.backtest(**ONE_DAY | arguments)
        return Outcome(result.days_frame()["objective"].item(), result.warnings)

    def backtest_for_profit(self, case, arguments):
        result = simulator.backtest(**ONE_DAY | arguments)
        penalty = self.reference(case).agents["mine"].breakdown.running_penalty
        return Outcome(result.windows_frame()["profit"].item() - penalty, result.warnings)

    def backtest_of_an_order(self, case, arguments):
        result = simulator.backtest(**ONE_DAY | arguments, over=f"{SECONDS}s")
        return Outcome(result.orders_frame().filter(agent="mine")["objective"].item(), result.warnings)

    def backtest_of_a_table(self, case, arguments):
        start = np.datetime64(DAYS[case.day].opening)
        row = {"symbol": "A", "side": "buy", "quantity": arguments.pop("buy")}
        row |= {"start": str(start), "end": str(start + SECONDS), "limit": arguments.pop("limit", None)}
        del arguments["window"]
        result = simulator.backtest(**arguments, orders=pl.DataFrame([row]), workers=1)
        return Outcome(result.orders_frame().filter(agent="mine")["objective"].item(), result.warnings)

    def plan(self, case, arguments):
        """The plan's scenario must carry every option into a later run."""
        plan = simulator.plan(**arguments, day=2)
        others = {key: value for key, value in arguments["overrides"].items() if "instruments" in key}
        replay = {} if case.reacts else {"data": arguments["data"], "day": 2}
        result = simulator.run(plan.scenario, **replay, overrides=others)
        return Outcome(result.agents["mine"].objective, plan.warnings)


# What the tests read from a run.


def mine(result):
    return result.agents["mine"]


def trace_of(result, column):
    return result.trace.filter(agent="mine")[column].to_numpy()


def assert_same_trades(result, other):
    for column in ("time", "inventory", "cash"):
        assert trace_of(result, column) == pytest.approx(trace_of(other, column), rel=1e-9, abs=1e-9)


def assert_only_warns(outcome, plain, reason):
    assert outcome.objective == plain.objective
    assert any(reason in warning for warning in outcome.warnings)
    assert not any(reason in warning for warning in plain.warnings)
