"""Finds and reads the data of each symbol in a table of orders."""

import copy
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from market.data.options import ReadOptions
from market.data.reading import load_ticks
from market.data.rows.reader import NoSymbolsError, UnknownSymbolError
from market.data.sources import by_instrument
from market.data.tick_data import TickData
from market.support.errors import InputError, suggestion
from market.support.files.documents import to_document
from market.support.files.spool import IN_MEMORY
from simulator.running.preparing import reading_options
from simulator.running.request import Request
from simulator.scenario.instruments import instrument_and_key, of_the_first
from simulator.scenario.loading import signals_of
from simulator.scenario.overrides import get_key


class Instrument(NamedTuple):
    name: str
    data: TickData
    overrides: dict[str, Any]  # as `run` would be given them for this instrument


def multiplier_in(overrides: Mapping[str, Any]) -> float:
    in_table = get_key(to_document(overrides.get("venue")), "multiplier")
    return float(overrides.get("venue.multiplier") or in_table or 1.0)


def instruments_of(request: Request, symbols: Iterable[str]) -> dict[str, Instrument | str]:
    """Return each symbol's instrument, or why it has none."""
    symbols, named = list(dict.fromkeys(symbols)), by_instrument(request.data)
    if isinstance(request.data, TickData) and request.data.name:
        named = {request.data.name: request.data, **request.data.others}
    known = list(named) or [symbol.upper() for symbol in symbols]
    for key in request.overrides:
        if (name := instrument_and_key(key)[0]) is not None and name not in known:
            raise InputError(f"there is no instrument '{name}'", suggestion(name, known), place=key)
    names = {symbol: _name_among(known, symbol) for symbol in symbols}
    wanted = list(dict.fromkeys(name for name in names.values() if name is not None))
    read = partial(_named, request, named) if named else partial(_in_one_source, request)
    instruments: dict[str | None, Instrument | str] = {name: read(name, len(wanted)) for name in wanted}
    no_data = "there is no data for {}. Give --data {}=FILE."
    return {
        symbol: instruments.get(name) or no_data.format(symbol, _root(symbol))
        for symbol, name in names.items()
    }


def _name_among(known: list[str], symbol: str) -> str | None:
    by_capitals = {name.upper(): name for name in known}
    return by_capitals.get(symbol.upper(), by_capitals.get(_root(symbol.upper()))) if symbol else known[0]


def _root(symbol: str) -> str:
    """Return it without a vendor's suffix, as in "IBM US EQUITY" or "IBM.N". A class of shares stays."""
    return symbol if re.search(r"[ .][AB]$", symbol) else re.split(r" |\.(?=[A-Z]{1,2}$)", symbol)[0]


def _named(request: Request, named: dict[str, Any], name: str, count: int) -> Instrument:
    """The others come along only as the signals that were asked for."""
    given = ReadOptions(signals=request.overrides.get("data.signals")).signals
    asked = [signal for signal in given or () if signal != f"{name}.return"]
    signals = [signal.removeprefix(f"{name}.") if _owner(signal) == name else signal for signal in asked]
    others = [other for other in named if other in map(_owner, signals)]
    overrides = _overrides_for(request, name, others)
    if "data.signals" in request.overrides:
        overrides["data.signals"] = tuple(signals)
    data = {symbol: _alone(named[symbol]) for symbol in (name, *others)}
    return _read(request._replace(data=data, overrides=overrides), name, count)


def _overrides_for(request: Request, name: str, others: list[str]) -> dict[str, Any]:
    overrides = of_the_first(request.overrides, name)
    return {key: value for key, value in overrides.items() if instrument_and_key(key)[0] in (None, *others)}


def _owner(signal: str) -> str:
    return signal.rpartition(".")[0]


def _alone(data: Any) -> Any:
    if isinstance(data, TickData) and data.others:
        data = copy.copy(data)
        data.others = {}
    return data


def _in_one_source(request: Request, name: str, count: int) -> Instrument | str:
    """Data without symbols serves a table with only one."""
    overrides = _overrides_for(request, name, [])
    if name and "data.symbol" in overrides and str(overrides["data.symbol"]).upper() != name:
        return f"--symbol reads only {overrides['data.symbol']}."
    try:
        if name and not isinstance(request.data, TickData):
            return _read(request._replace(overrides=overrides | {"data.symbol": name}), name, count)
    except UnknownSymbolError as error:
        if _root(name) != name:
            return _in_one_source(request, _root(name), count)
        return f"{error.file} {error.problem}."
    except NoSymbolsError:
        pass
    if count > 1:
        problem = f"does not say which of the table's {count} symbols it is of"
        raise InputError(problem, f"Name each one's data, as in --data {name}=FILE.", place="--data")
    return _read(request._replace(overrides=overrides), name, count)


def _read(request: Request, name: str, count: int) -> Instrument:
    options, others = reading_options(request)
    depth, needed = request.venue != "rate", signals_of(request.model)
    data = load_ticks(
        request.data, options, depth=depth, memory=IN_MEMORY / count, needed=needed, others=others
    )
    return Instrument(name or data.name or data.label, data, dict(request.overrides))
