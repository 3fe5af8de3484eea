"""The arguments of the environments: those of `run`, and their own."""

from collections.abc import Iterable
from typing import Annotated

from market.support.options import Option
from simulator.gym.learner import Actions, Observation
from simulator.options import Day, RunOptions
from simulator.scenario.quantities import Latency


def _argument(doc: str, default: object = None) -> Option:
    return Option("", doc, default=default)


class EnvironmentOptions(RunOptions, total=False):
    days: Annotated[
        Iterable[Day] | None,
        _argument("The days to draw episodes from, by number or date. The default is all that have history."),
    ]
    actions: Annotated[Actions, _argument('"rate", or "quotes" to rest a bid and an ask, and cross.', "rate")]
    observation: Annotated[
        Observation | None,
        _argument(
            '"basic", "book", or a function of the tick and the account. The default is "book" for quotes.'
        ),
    ]
    belief: Annotated[bool, _argument("Whether the observation holds the filter's belief.", True)]
    decide_every: Annotated[
        Latency | None, _argument('The time between decisions, such as "1s". The default is every tick.')
    ]
    quote_size: Annotated[float | None, _argument("The shares of a full quote. The default is from history.")]
    scale_rewards: Annotated[bool, _argument("Whether to scale an episode's return to about 1.", False)]
    render_mode: Annotated[
        str | None, _argument('"rgb_array" for a strip chart of the latest steps, or None.')
    ]
