"""All that a release offered is still there. tests/stored/interface.txt only ever gains lines."""

import inspect

import typer

import agents
import latentalpha
import market
import simulator
import simulator.gym
from latentalpha.cli.app import app
from tests.support import ROOT

# Users get these from us, and read them; they neither make them nor pass them arguments.
RESULTS = ("TickData", "Calibration", "Backtest", "Comparison", "Plan", "RunResult", "Sweep")


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{position}: "
        plain = isinstance(parameter.default, str | int | float | None)
        if parameter.name != "self":
            yield f"{name}({place}{parameter.name}{f'={parameter.default!r}' * plain})"


def interface():
    for package in (market, agents, simulator, simulator.gym):
        for name in package.__all__:
            thing, name = getattr(package, name), f"{package.__name__}.{name}"
            yield name
            if inspect.isfunction(thing):
                yield from arguments(name, thing)
                continue
            for key in sorted({*vars(thing), *inspect.get_annotations(thing)}):
                if key.startswith("_") and key != "__init__":
                    continue
                yield f"{name}.{key}"
                if inspect.isfunction(method := vars(thing).get(key)) and thing.__name__ not in RESULTS:
                    yield from arguments(f"{name}.{key}", method)
    yield from (f"latentalpha.{name}" for name in latentalpha.__all__)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"latentalpha {name} {flag}" for option in command.params for flag in option.opts)


def test_nothing_that_was_released_is_gone_and_nothing_is_added_unawares():
    assert set(interface()) == set((ROOT / "tests/stored/interface.txt").read_text().splitlines())
