import pytest

import simulator
from market import InputError
from tests.support import ROOT, small_scenario

STEADY = """
from agents import Agent

class Steady(Agent):
    def __init__(self, rate=-1.0):
        self.rate = rate

    def on_tick(self, tick, account):
        return self.rate
"""


def first_rate(spec, **keys):
    return simulator.run(small_scenario(agents=[{"type": spec, **keys}])).trace[0, "rate"]


def test_by_file_with_params(write):
    assert first_rate(f"{write('mine.py', STEADY)}:Steady", params={"rate": -3}) == -3


def test_an_edited_file_is_loaded_afresh(write):
    assert first_rate(f"{write('mine.py', STEADY)}:Steady") == -1
    assert first_rate(f"{write('mine.py', STEADY.replace('-1.0', '-2.0'))}:Steady") == -2


def test_by_module_and_by_entry_point(write, tmp_path, monkeypatch):
    write("steady_package/__init__.py", STEADY)
    write("steady-1.dist-info/METADATA", "Name: steady\nVersion: 1\n")
    write("steady-1.dist-info/entry_points.txt", "[latentalpha.agents]\nsteady = steady_package:Steady\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert first_rate("steady_package:Steady") == first_rate("steady") == -1


def test_the_example_trades_and_ends_flat():
    result = simulator.run(agents=[f"{ROOT}/examples/fader.py:Fader"])
    assert (result.agents["Fader"].failure, result.agents["Fader"].inventory) == (None, 0)
    assert result.trace.filter(agent="Fader")["rate"].n_unique() > 3000


@pytest.mark.parametrize(
    ("spec", "params", "message"),
    [
        ("latent_alpha", {}, "Did you mean 'latent-alpha'"),
        ("{folder}/absent.py:Steady", {}, "absent.py: there is no such file"),
        ("{folder}/mine.py", {}, "no class"),
        ("{folder}/mine.py:Stedy", {}, "Did you mean 'Steady'"),
        (
            "{folder}/mine.py:Steady",
            {"rte": 1},
            "agents.1.params: Steady takes no 'rte'. Did you mean 'rate'",
        ),
        ("{folder}/broken.py:Steady", {}, "broken.py: line 2: cannot be imported"),
        ("no_such_module:Steady", {}, "No module named"),
        ("pathlib:Path", {}, "not an agent"),
        ("twap", {"speed": 1}, "takes no params"),
    ],
)
def test_a_spec_that_does_not_work_is_refused(write, tmp_path, spec, params, message):
    write("mine.py", STEADY)
    write("broken.py", "x = 1\ndef (\n")
    with pytest.raises(InputError, match=message):
        first_rate(spec.format(folder=tmp_path), params=params)
