"""Warnings of settings that were given, and that can have no effect."""

import re
from collections.abc import Mapping
from typing import Any

from market.support.errors import InputError
from market.support.files.documents import to_document
from simulator.scenario.instruments import TRADING_KEYS, of_the_first
from simulator.scenario.schema import Scenario

BACKTEST_KEYS = r"backtest(\..*)?"
BOOK_KEYS = r"venue\.(?!kind|multiplier).*"
FURTHER_TRADING_KEYS = rf"instruments[.\[].*\.({'|'.join(TRADING_KEYS)})"


def unused(given: Mapping[str, Any], pattern: str, reason: str) -> dict[str, str]:
    """Warn of the keys or flags that match `pattern`. One that is 0 or unset asks for nothing."""
    names = [name for name, value in given.items() if re.fullmatch(pattern, name) and value]
    if not names:
        return {}
    subject = f"{names[0]} has" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} have"
    return {f"unused setting: {', '.join(names)}": f"{subject} no effect, as {reason}"}


def without_auction(scenario: Scenario, market: str) -> dict[str, str]:
    """Refuse the agent `close` on a market that has no auction, and warn of any other key about one."""
    if names := [spec.name for spec in scenario.agents if spec.type == "close"]:
        cure = "Replay data that has one up to the close, or leave out this agent and --benchmark close."
        problem = f"trades in the closing auction, and {market} has none"
        raise InputError(problem, cure, place=f"agents.{names[0]}")
    if not scenario.asks_for_auction:
        return {}
    return {"no auction": f"{market} has no closing auction, so nothing trades in one or is kept for one"}


def unused_keys(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, str]:
    """Warn of the keys in `given` that no command can use in this scenario."""
    given = of_the_first(given, scenario.data.name if scenario.data else None)
    warnings: dict[str, str] = {}
    if not scenario.book:
        # A book's own keys are expected to stay in a scenario that is moved to the formula venue by a flag.
        written = {} if "venue.kind" in given else to_document(scenario.venue) or {}
        keys = {f"venue.{key}": value for key, value in written.items()} | given
        warnings |= unused(keys, BOOK_KEYS, "the formula venue has no book; give --venue book")
    is_replayed = scenario.data is not None and not scenario.reacts
    if is_replayed:
        generated = r"path|venue\.level_size|market\.(initial_price|regime_path)"
        warnings |= unused(given, generated, "the market is replayed, not generated")
    if scenario.objective.target != "vwap" and all(spec.type != "vwap" for spec in scenario.agents):
        warnings |= unused(given, r"volume_learning.*", "neither the target nor an agent is vwap")
    elif is_replayed and scenario.volume_learning and scenario.volume_learning.usual_before:
        reason = "a replay measures the level from the day's earlier volume"
        warnings |= unused(given, r"volume_learning\.(level|weight)", reason)
    if is_replayed and scenario.book:
        warnings |= unused(given, r"impact\.half_spread", "a recorded book charges the spread of its quotes")
    if scenario.reacts:
        warnings |= unused(given, r"venue\.queue", "orders stand in a reactive book's own queues")
        warnings |= unused(given, r"impact\.half_spread", "a reactive book charges the spread of its quotes")
        reason = "a reactive book charges nothing on top of its prices; only the agents' plans heed it"
        warnings |= unused(given, r"impact\.(permanent|transient)", reason)
        if scenario.venue and not scenario.venue.hidden_flow:
            reason = "a reactive book has those regimes only with venue.hidden_flow"
            warnings |= unused(given, r"market\.regime_path", reason)
        if scenario.order or scenario.fitted_book or scenario.data:
            warnings |= unused(given, r"venue\.level_size", "a fitted book has the sizes of its data")
    elif scenario.book:
        warnings |= unused(given, r"venue\.hidden_flow", "only a reactive book has a hidden trader")
    if not scenario.impact.transient and not scenario.reacts:
        warnings |= unused(given, r"impact\.resilience", "there is no impact.transient to decay")
    if not (scenario.instruments and scenario.book and scenario.own_names):
        warnings |= unused(
            given, FURTHER_TRADING_KEYS, "a further instrument is traded only by your own agent, on a book"
        )
        if scenario.objective.one_way:
            reason = "a one-way order only moves the position towards zero"
            warnings |= unused(given, r"objective\.max_position", reason)
    return warnings
