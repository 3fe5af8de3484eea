"""Opens the recorded markets of a scenario's further instruments."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from market.data.alignment import time_resolution
from market.data.book_scale import book_scale
from market.data.holes import SHORTEST_HOLE, longest_usual_gap
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData
from market.model.definition import SECONDS
from market.replay.clock_merger import length_of
from market.replay.further import closed_times, other_ticks
from market.support.formatting import duration
from market.ticks.book import BookTicks
from simulator.scenario.instruments import InstrumentSpec
from simulator.scenario.schema import Scenario

_FINE_ENOUGH = 1e-3  # seconds


def open_others(
    scenario: Scenario, data: TickData, start: int, *, every_row: bool
) -> tuple[tuple[InstrumentSpec, ...], list[Iterator[BookTicks]], dict[str, str]]:
    """Return their tables with the defaults filled in, their ticks, and warnings by kind."""
    clock = (scenario.horizon, scenario.steps, scenario.time_unit)
    stretch, specs, streams, warnings = Stretch(start, start + length_of(*clock)), [], [], {}
    for given in scenario.instruments or ():
        other, name = data.others.get(given.name), given.name
        spec = _completed(given, other, stretch)
        gaps = closed_times(other, stretch, spec.longest_gap or SHORTEST_HOLE)
        specs.append(spec)
        streams.append(other_ticks(other, start, clock, gaps, every_row=every_row))
        if (closed := sum(end - begin for begin, end in gaps) / SECOND) > 1:
            warnings[f"closed: {name}"] = (
                f"{name} is closed, or its data has a gap, for {duration(closed)} of the run; its last "
                "quote stands then, and nothing fills"
            )
        if not spec.watch_only and not scenario.book:
            warnings["no first book"] = (
                f"{name} can only be watched, as the first instrument is not on a book; "
                "to trade it, give it first"
            )
    return tuple(specs), streams, warnings | impact_warnings(specs if scenario.book else ())


def impact_warnings(specs: Iterable[InstrumentSpec]) -> dict[str, str]:
    names = [spec.name for spec in specs if not spec.watch_only and spec.transient is spec.permanent is None]
    warning = "trades in {0} are charged no impact; --flat derives it, or set instruments.{0}.transient"
    return {f"no impact: {name}": warning.format(name) for name in names}


def _completed(spec: InstrumentSpec, data: TickData | None, stretch: Stretch) -> InstrumentSpec:
    if data is None or data.calendar[0].first > stretch.end:
        return spec if spec.tick_size and spec.lot else replace(spec, watch_only=True)
    spec = replace(spec, longest_gap=spec.longest_gap or longest_usual_gap(data, [stretch]))
    if spec.tick_size and spec.lot and {"bid_size", "ask_size"} <= data.columns:
        return spec
    if (scale := book_scale(data, stretch.start)) is None:
        return replace(spec, watch_only=True)
    return replace(spec, tick_size=spec.tick_size or scale.tick_size, lot=spec.lot or scale.lot)


def coarse_time_warnings(scenario: Scenario, data: TickData) -> dict[str, str]:
    """Warn if one instrument's row could be seen before another's earlier one has reached its book."""
    others = [other for other in data.others.values() if other]
    step = max(map(time_resolution, [data, *others])) if others else 0.0
    latency = min(spec.round_trip for spec in scenario.agents) * SECONDS[scenario.time_unit]
    if step <= max(latency, _FINE_ENOUGH):
        return {}
    warning = (
        f"the files' times are only given to {duration(step)}, which is too coarse to tell which instrument "
        f"moved first within that time, so a lead may be false; --feed-latency {step:g} is cautious"
    )
    return {"which moved first": warning}
