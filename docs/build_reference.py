"""Builds docs/reference.md from the docstrings of the public names. Run it with `make reference`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import latentalpha
from market.calibration.fitting.fit import Fit
from market.support.printing import Printable
from market.venue.exchange import Breakdown
from simulator.backtesting.order_table.result import OrderTableBacktest, SkippedOrder
from simulator.backtesting.orders.result import OrderBacktest, OrderSweep
from simulator.backtesting.orders.savings import SavingGroup
from simulator.backtesting.orders.stress import Stress
from simulator.backtesting.profit.result import ProfitBacktest, ProfitSweep
from simulator.backtesting.result import TunedFit
from simulator.engine.agent_result import AgentResult, LegResult
from simulator.engine.book_figures import BookFigures
from simulator.engine.costs import Benchmarks
from simulator.engine.profit import ProfitFigures, ProfitParts
from simulator.planning.result import DurationCost, ExpectedCost, Span
from simulator.scenario.order import Origin
from simulator.statistics import AgentStatistics, Estimate, LegStatistics, ProfitStatistics, SavingParts

PAGE = Path(__file__).with_name("reference.md")
PARTS = (
    AgentResult,
    LegResult,
    AgentStatistics,
    Estimate,
    Breakdown,
    Benchmarks,
    BookFigures,
    ProfitFigures,
    ProfitParts,
    Fit,
    Origin,
    Span,
    ExpectedCost,
    DurationCost,
    OrderBacktest,
    OrderSweep,
    OrderTableBacktest,
    SkippedOrder,
    ProfitBacktest,
    ProfitSweep,
    ProfitStatistics,
    LegStatistics,
    TunedFit,
    SavingParts,
    SavingGroup,
    Stress,
)
GROUPS = {
    "Running and comparing": "run run_async RunResult compare Comparison Sweep figures",
    "Planning an order": "plan Plan",
    "Data, calibration and backtests": "read_ticks TickData calibrate Calibration backtest Backtest",
    "Writing an agent": "Agent Briefing Tick Quote Account Fill Filter Control",
    "Orders on a book": "MarketOrder LimitOrder Amend Cancel CancelAll PendingOrder OrderSender Rejection "
    "Router Intent",
    "Built-in agents": "LatentAlpha NoLearning Oracle AlmgrenChriss ObizhaevaWang Twap Vwap Pov PolicyAgent",
    "The market and the terms of trade": "MarketModel Regime Signal CustomModel Impact Objective Venue",
    "Errors": "InputError WorkerError",
    "Parts of results": " ".join(part.__name__ for part in PARTS),
}
DOCUMENTED: dict[str, Any] = {
    name: getattr(latentalpha, name) for name in (*latentalpha.__all__, "PolicyAgent")
} | {part.__name__: part for part in PARTS}

_INTRODUCTION = """\
# Python reference

This page is for looking up any public name; `make reference` generates it from the docstrings.

Import each name from `latentalpha`, except the parts of results, which you only read. A time unit is the
scenario's `time_unit`: a second, a minute or an hour. Currency is whatever prices are quoted in, and a basis
point is 0.01%."""
_PACKAGES = ("market", "agents", "simulator")
_TITLES = {"Args": "Arguments", "Attributes": "Attributes", "Returns": "Returns", "Raises": "Raises"}
_WIDTH, _LONGEST_DEFAULT = 110, 20


def sections(thing: Any) -> dict[str, str]:
    """A Google-style docstring by section, with its opening text under "". A method may inherit it."""
    text = inspect.cleandoc(thing.__doc__ or "") if inspect.isclass(thing) else inspect.getdoc(thing) or ""
    opening, *rest = re.split(rf"^({'|'.join(_TITLES)}):\n", text, flags=re.M)
    return {"": opening.strip()} | dict(zip(rest[::2], map(textwrap.dedent, rest[1::2]), strict=True))


def entries(section: str) -> list[tuple[str, str]]:
    """Each name in a section, with its description."""
    return re.findall(r"^(\S[^:\n]*):(.*(?:\n +.*)*)", section, re.M)


def members(thing: Any) -> dict[str, Any]:
    """The public methods and properties that a class has from this project, its own first."""
    found: dict[str, Any] = {}
    for owner in getattr(thing, "__mro__", ()):
        if owner.__module__.partition(".")[0] in _PACKAGES:
            for name in vars(owner):
                member = getattr(thing, name, None)
                is_routine = inspect.isfunction(member) or inspect.ismethod(member)
                if not name.startswith("_") and (is_routine or _is_property(member)):
                    found.setdefault(name, member)
    return found


def parameters(thing: Any) -> list[inspect.Parameter] | None:
    """What a user passes. It is None for a property, and for a result, which users do not make."""
    if _is_property(thing) or thing in PARTS or (inspect.isclass(thing) and issubclass(thing, Printable)):
        return None
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def build() -> str:
    groups = {title: names.split() for title, names in GROUPS.items()}
    if odd := DOCUMENTED.keys() ^ {name for names in groups.values() for name in names}:
        raise ValueError(f"GROUPS must list exactly the public names; check {', '.join(sorted(odd))}")
    index = (_wrap(f"**{title}:** {', '.join(map(_link, names))}", "- ") for title, names in groups.items())
    blocks = [_INTRODUCTION, "\n".join(index)]
    for title, names in groups.items():
        blocks.append(f"## {title}")
        for name in names:
            blocks += _describe_name(name)
    return "\n\n".join(blocks) + "\n"


def _describe_name(name: str) -> Iterator[str]:
    """What a class has from a public base class is described only there."""
    thing = DOCUMENTED[name]
    yield f"### {_kind(name)} `{name}`"
    yield from _describe(name, thing)
    bases = [base for base in getattr(thing, "__bases__", ()) if base in DOCUMENTED.values()]
    yield from (f"It has the methods and properties of {_link(base.__name__)}." for base in bases)
    for key, member in members(thing).items():
        if not any(sections(member) == sections(getattr(base, key)) for base in bases if hasattr(base, key)):
            yield f"#### {'property' if _is_property(member) else 'method'} `{name}.{key}`"
            yield from _describe(key, member)


def _describe(name: str, thing: Any) -> Iterator[str]:
    if (given := parameters(thing)) is not None:
        yield f"```text\n{_signature(name, thing, given)}\n```"
    for title, text in sections(thing).items():
        if not title:
            for paragraph in filter(None, text.split("\n\n")):
                lead, *items = re.split(r"^- ", paragraph, flags=re.M)
                yield "\n".join(filter(None, [_prose(lead), *(_prose(item, "- ") for item in items)]))
        elif title == "Returns":
            yield _prose(f"**Returns:** {text}")
        else:
            yield f"**{_TITLES[title]}:**"
            yield "\n".join(_prose(f"`{key}`: {meaning}", "- ") for key, meaning in entries(text))


def _signature(name: str, thing: Any, given: list[inspect.Parameter]) -> str:
    """Without annotations. A default that is long, or shows an address, is left as an ellipsis."""
    bare = []
    for each in given:
        shown = repr(each.default)
        hidden = each.default is not each.empty and (len(shown) > _LONGEST_DEFAULT or "0x" in shown)
        bare.append(each.replace(annotation=each.empty, default=... if hidden else each.default))
    text = f"{'async ' * inspect.iscoroutinefunction(thing)}{name}{inspect.Signature(bare)}"
    return textwrap.fill(text.replace("=Ellipsis", "=..."), _WIDTH, subsequent_indent="    ")


def _prose(text: str, bullet: str = "") -> str:
    """With links to the public classes and the pages that it names."""
    classes = "|".join(name for name in DOCUMENTED if _kind(name) == "class")
    text = re.sub(f"`({classes})`", lambda match: _link(match[1]), text)
    return _wrap(re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text), bullet)


def _wrap(text: str, bullet: str) -> str:
    lines = textwrap.wrap(" ".join(text.split()), _WIDTH - len(bullet), break_on_hyphens=False)
    return bullet + f"\n{' ' * len(bullet)}".join(lines)


def _link(name: str) -> str:
    """The kind is part of each heading, as `plan` and `Plan` would otherwise share an anchor."""
    return f"[`{name}`](#{_kind(name)}-{name.lower()})"


def _kind(name: str) -> str:
    return "class" if inspect.isclass(DOCUMENTED[name]) else "function"


def _is_property(member: Any) -> bool:
    return isinstance(member, property | cached_property)


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
