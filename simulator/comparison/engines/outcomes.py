"""What both engines give for a range of paths, and what is kept of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from market.support.numerics.jit import Floats, Record, Records, formula
from market.ticks.prices import clock_time
from market.venue.exchange import settle
from market.venue.ledger import mark_to_market
from market.venue.state import Ledger
from simulator.engine.book_figures import BookFigures, mistakes_of
from simulator.engine.reactive import Played
from simulator.scenario.schema import AgentSpec, Scenario

SERIES = ("base_price", "rate", "inventory", "value")  # then a belief for each regime
ORDER_COUNTS = 4
BOOK_COUNTS = ORDER_COUNTS + len(Played._fields)
MOST_FAILURES_KEPT = 10
_SNAPSHOTS = 100
_SAMPLE_PATHS = 2000
_SAMPLE_BYTES = 2**26


class PathFailure(Struct, frozen=True):
    """An agent that was stopped on one path, and the command that replays it."""

    agent: str
    path: int
    time: float
    message: str
    traceback: str
    command: str = ""


class Outcomes(NamedTuple):
    """Indexed [path, agent]."""

    ledgers: Records
    snapshots: Floats  # [path, agent, time, series]; `value` is cash plus the inventory at its mid
    value: Floats  # [path]: an estimate of the optimal value
    failures: list[PathFailure]
    book_counts: Floats  # [agent, count], over all the paths, as `book_counts_of` gives them


def blank_outcomes(scenario: Scenario, paths: int, regimes: int) -> Outcomes:
    shape = (paths, len(scenario.agents))
    snapshots = np.full((*shape, len(snapshot_times(scenario)), len(SERIES) + regimes), np.nan)
    return Outcomes(
        np.zeros(shape, Ledger.dtype), snapshots, np.zeros(paths), [], np.zeros((shape[1], BOOK_COUNTS))
    )


def book_counts_of(spec: AgentSpec, book: BookFigures, traded: float, played: Played) -> tuple[float, ...]:
    """The orders that were mistaken, and the shares beyond the depth, forced by the exchange, and traded.

    Then comes what the agent's market played, which is all 0 unless it is a reactive one.
    """
    return sum(mistakes_of(spec, book).values()), book.beyond_depth, book.forced, traded, *played


def play_again(outcomes: Outcomes, paths: range, play: Callable[[range], Outcomes]) -> Outcomes:
    """Replace the paths that an engine could not finish, whose value is NaN, by those of a slower engine."""
    for index in np.flatnonzero(np.isnan(outcomes.value)).tolist():
        again = play(paths[index : index + 1])
        for whole, row in zip(outcomes[:3], again[:3], strict=True):
            whole[index] = row[0]
        outcomes.failures.extend(again.failures)
    return outcomes


def snapshot_times(scenario: Scenario) -> Floats:
    steps = np.unique(np.linspace(0, scenario.steps, _SNAPSHOTS + 1).round().astype(np.int64))
    return np.array([clock_time(step, scenario.steps, scenario.horizon) for step in steps.tolist()])


@formula
def take_snapshot(ledger: Record, price: float | Floats, series: Floats) -> None:
    """Write the entries of `SERIES`."""
    series[0], series[1], series[2] = price, ledger["rate"], ledger["inventory"]
    series[3] = mark_to_market(ledger, price)


def snapshot_bytes(scenario: Scenario) -> int:
    """Of one path."""
    return 8 * (_SNAPSHOTS + 1) * len(scenario.agents) * (len(SERIES) + scenario.most_regimes)


class Chunk(NamedTuple):
    """A range of paths, reduced to four numbers for each path and agent, and a fixed amount besides."""

    cash: Floats  # [path, agent]
    objective: Floats
    regret: Floats
    value: Floats  # [path]
    breakdown: Floats  # [agent, part], summed over paths
    lowest_mid: Floats  # [agent]
    total: Floats  # [agent, time, series], over paths
    lowest: Floats
    highest: Floats
    sample: Floats  # [path, agent, time, series], for the first paths only
    failed: Floats  # [agent]: on how many paths
    failures: list[PathFailure]
    worth: Floats = np.empty((0, 0))  # [path, agent]: cash and the inventory at its mid; old pickles lack it
    book_counts: Floats = np.zeros((1, BOOK_COUNTS))  # as in `Outcomes`; they lack this too
    differences: tuple[str, ...] = ()  # if a function failed a check: for each agent, how it did or else ""


def series_names(chunk: Chunk) -> list[str]:
    return [*SERIES, *(f"belief_{j + 1}" for j in range(chunk.total.shape[-1] - len(SERIES)))]


def reduce_outcomes(outcomes: Outcomes, scenario: Scenario, first_path: int, *, sample: bool) -> Chunk:
    snapshots, multiplier = outcomes.snapshots, scenario.multiplier
    snapshots[..., SERIES.index("value")] *= multiplier
    objective, breakdown = settle(outcomes.ledgers, snapshots[:, :, -1, 0], scenario.exchange_terms())
    sampled = min(_SAMPLE_PATHS, _SAMPLE_BYTES // snapshot_bytes(scenario)) if sample else 0
    failed = [[failure for failure in outcomes.failures if failure.agent == name] for name in scenario.names]
    return Chunk(
        cash=multiplier * outcomes.ledgers["cash"],
        objective=objective,
        worth=snapshots[:, :, -1, SERIES.index("value")].copy(),
        book_counts=outcomes.book_counts,
        regret=multiplier * outcomes.ledgers["regret"],
        value=multiplier * outcomes.value,
        breakdown=np.stack([part.sum(axis=0) for part in astuple(breakdown)], axis=1),
        lowest_mid=outcomes.ledgers["lowest_mid"].min(axis=0),
        total=snapshots.sum(axis=0),
        lowest=snapshots.min(axis=0),
        highest=snapshots.max(axis=0),
        sample=snapshots[: max(sampled - first_path, 0)].copy(),
        failed=np.array([float(len(failures)) for failures in failed]),
        failures=[failure for failures in failed for failure in failures[:MOST_FAILURES_KEPT]],
    )


class ChunkMerger:
    """Joins chunks in the order of their paths, so that no digit depends on which finished first."""

    def __init__(self) -> None:
        self._waiting: dict[int, Chunk] = {}
        self._next = 0
        self._rows: dict[str, list[Floats]] = {
            name: [] for name in ("cash", "objective", "worth", "regret", "value", "sample")
        }
        self._sum: Chunk | None = None

    def add(self, number: int, chunk: Chunk) -> None:
        self._waiting[number] = chunk
        while self._next in self._waiting:
            self._join(self._waiting.pop(self._next))
            self._next += 1

    def whole(self) -> Chunk:
        assert self._sum is not None
        return self._sum._replace(**{name: np.concatenate(rows) for name, rows in self._rows.items()})  # type: ignore[arg-type]

    def _join(self, chunk: Chunk) -> None:
        for name, rows in self._rows.items():
            rows.append(getattr(chunk, name))
        if (so_far := self._sum) is not None:
            told = [failure.agent for failure in so_far.failures]
            chunk = chunk._replace(
                breakdown=so_far.breakdown + chunk.breakdown,
                lowest_mid=np.minimum(so_far.lowest_mid, chunk.lowest_mid),
                total=so_far.total + chunk.total,
                lowest=np.minimum(so_far.lowest, chunk.lowest),
                highest=np.maximum(so_far.highest, chunk.highest),
                book_counts=so_far.book_counts + chunk.book_counts,
                failed=so_far.failed + chunk.failed,
                differences=so_far.differences or chunk.differences,
                failures=so_far.failures
                + [f for f in chunk.failures if told.count(f.agent) < MOST_FAILURES_KEPT],
            )
        self._sum = chunk
