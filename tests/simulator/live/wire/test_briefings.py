import msgspec
from msgspec.structs import replace

from simulator.live.wire.briefings import Start, briefing_of, start_event
from simulator.scenario.loading import load_scenario


def over_the_wire(briefing):
    return msgspec.json.decode(msgspec.json.encode(start_event(briefing)), type=Start)


def briefing(name):
    scenario = load_scenario(name)
    return scenario.briefing(scenario.agents[0], 50.0)


def test_each_release_gets_only_the_keys_that_it_knows():
    on_book = briefing("book")
    told = replace(on_book, impact=replace(on_book.impact, transient=1e-6, resilience=0.01))
    start = over_the_wire(told)

    assert set(start.briefing["impact"]) == {"temporary", "permanent", "half_spread", "fee"}
    assert "venue" not in start.briefing
    assert briefing_of(Start(start.whole_briefing)) == replace(
        told, impact=replace(told.impact, transient=None, resilience=None)
    )
    assert briefing_of(start) == told


def test_a_plain_briefing_is_sent_once():
    start = over_the_wire(told := briefing("paper-ou"))

    assert (start.whole_briefing, start.current_briefing) == (None, None)
    assert briefing_of(start) == told


def test_keys_of_a_later_release_are_skipped():
    start = over_the_wire(told := briefing("transient"))
    start.current_briefing["later"] = start.current_briefing["model"]["regimes"][0]["later"] = 1

    assert briefing_of(start) == told
