"""What a scenario holds, and the rules that span its tables. docs/scenarios.md lists every key."""

import math
import re
from datetime import date
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from msgspec import Struct
from msgspec.structs import replace

from agents.agent import Briefing
from agents.control.time_scales import check_optimum_exists
from agents.loading import BUILT_IN
from market.calibration.options import EmissionChoice
from market.data.options import ReadOptions, Window
from market.data.sources import FIRST, check_instrument_name
from market.model.definition import SECONDS, MarketModel, Regime, TimeUnit, with_signals_of
from market.support.errors import InputError, check_count, check_number, located, suggestion
from market.support.files.documents import FORMAT
from market.venue.reactive.fitted import FittedBook
from market.venue.schedule import VolumeLearning, check_expected_volume, check_on_the_clock, vwap_corners
from market.venue.terms import Impact, Objective, Venue
from simulator.scenario.instruments import InstrumentSpec, check_instruments
from simulator.scenario.order import BASELINES, AuctionSpec, OrderSpec, Origin
from simulator.scenario.reactive import check_reactive

if TYPE_CHECKING:
    from market.venue.exchange_terms import ExchangeTerms

MOST_TICKS = 500_000_000
MOST_AGENTS = 1000
_MOST_DAYS = 10**6
_LARGEST_SEED = 2**63 - 1


class AgentSpec(Struct, frozen=True, kw_only=True):
    type: str
    name: str
    latency: float = 0.0
    params: dict[str, Any] = {}
    model: MarketModel | None = None
    router: str | None = None
    compiled: bool | None = None  # False plays a function or a built-in agent as plain Python
    feed_latency: float | None = None
    at_close: float | None = (
        None  # the share of its order that a built-in schedule sends to the closing auction
    )

    def __post_init__(self) -> None:
        check_agent_name(self.name)
        check_number("latency", self.latency, least=0)
        check_number("feed_latency", self.feed_latency or 0.0, least=0)
        if self.at_close is not None and (self.type not in BUILT_IN or self.type in ("pov", "close")):
            cure = (
                "Remove it. An agent of your own sends a CloseOrder, and pov and close have their own rules."
            )
            raise InputError("is for a built-in agent that follows a schedule", cure, place="at_close")
        if not 0 <= (self.at_close or 0) <= 1:
            raise InputError(f"{self.at_close:g} is not a share", "Give from 0 to 1.", place="at_close")

    @property
    def round_trip(self) -> float:
        """The time from a tick in the market until the agent's answer to it arrives there."""
        return self.latency + (self.feed_latency or 0.0)


class DataSpec(ReadOptions, frozen=True, kw_only=True):
    """The recorded data to replay. `files` is empty when it was handed over as a frame."""

    files: tuple[str, ...] = ()
    day: int | date | None = None  # a trading day by its date, or a count of the calendar dates with rows
    window: str | None = None
    name: str | None = None  # of the instrument

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.name is not None:
            check_instrument_name(self.name)
        if self.window is not None:
            Window.parse(self.window)


class BacktestSpec(Struct, frozen=True, kw_only=True):
    """`backtest`'s flags. With no `regimes`, the scenario's own market is traded."""

    regimes: tuple[int, ...] | None = None
    train_days: int = 0
    refit_every: int | None = None
    rolling_days: int | None = None
    interval: float | None = None
    emission: EmissionChoice = "auto"
    baseline: str | None = None
    both_sides: bool | None = None  # of an order

    def __post_init__(self) -> None:
        check_count(
            "train_days", self.train_days, 1 if self.regimes and self.both_sides is None else 0, _MOST_DAYS
        )
        if self.refit_every is not None:
            check_count("refit_every", self.refit_every, 1, _MOST_DAYS)
        if self.rolling_days is not None:
            check_count("rolling_days", self.rolling_days, 1, _MOST_DAYS)

    def days_before(self, days: list[int], day: int) -> list[int]:
        """Return those of `days` that are fitted and tuned on, for a round that starts on `day`."""
        return days[: days.index(day)][-(self.rolling_days or len(days)) :]


class Scenario(Struct, frozen=True, kw_only=True):
    """A scenario with every default filled in and every model file read."""

    format: int = FORMAT
    time_unit: TimeUnit
    horizon: float
    steps: int
    seed: int = 0
    path: int = 0
    shared_market: bool = False
    expected_volume: tuple[float, ...] | None = None
    volume_learning: VolumeLearning | None = None
    market: MarketModel
    impact: Impact
    objective: Objective = Objective()
    venue: Venue | None = None
    auction: AuctionSpec | None = None
    data: DataSpec | None = None
    backtest: BacktestSpec | None = None
    order: OrderSpec | None = None
    instruments: tuple[InstrumentSpec, ...] | None = None  # the further ones
    agents: tuple[AgentSpec, ...] = ()
    origins: dict[str, Origin] | None = None  # by scenario key
    fitted_book: FittedBook | None = None  # last, as its steps are long

    def __post_init__(self) -> None:
        check_number("horizon", self.horizon, positive=True)
        check_count("steps", self.steps, 1, MOST_TICKS)
        check_count("seed", self.seed, 0, _LARGEST_SEED)
        check_count("path", self.path, 0, _LARGEST_SEED)
        if not self.agents:
            raise InputError("there are none", "Add an [[agents]] table, or give --agent.", place="agents")
        check_count("agents", len(self.agents), 1, MOST_AGENTS)
        # A book has no regret, so a user's own agents can trade on it without an optimum.
        if not self.book or any(agent.type in BUILT_IN for agent in self.agents):
            check_optimum_exists(self.impact, self.objective, self.horizon)
        if self.expected_volume is not None:
            check_expected_volume(self.expected_volume)
        if isinstance(self.objective.target, tuple):
            with located(key="objective"):
                check_on_the_clock(self.objective.target, self.horizon, self.steps)
        with located(key="market"):
            self._check_sampling(self.market)
        for index, agent in enumerate(self.agents):
            with located(key=f"agents.{index + 1}"):
                self._check_agent(agent, self.names[:index])
        if self.instruments:
            check_instruments(self.instrument_names, is_replayed=self.data is not None)
        if self.data is None:
            self._check_generated()
        if self.data is None and self.venue and self.reacts:
            seconds = self.horizon * SECONDS[self.time_unit]
            check_reactive(self.market, self.venue, self.fitted_book, seconds, self.steps)

    @property
    def names(self) -> list[str]:
        return [agent.name for agent in self.agents]

    @property
    def own_names(self) -> list[str]:
        """Those of the agents that are not built in."""
        return [agent.name for agent in self.agents if agent.type not in BUILT_IN]

    @property
    def instrument_names(self) -> tuple[str, ...]:
        """The first and then the further ones. It is empty if there is only one, and that has no name."""
        first, others = self.data and self.data.name, [spec.name for spec in self.instruments or ()]
        return (first or FIRST, *others) if first or others else ()

    @property
    def book(self) -> Venue | None:
        """The venue, if it is a book."""
        return self.venue if self.venue and self.venue.kind != "rate" else None

    @property
    def reacts(self) -> bool:
        """Whether the venue is a reactive book."""
        return bool(self.venue and self.venue.kind == "reactive")

    @property
    def has_separate_markets(self) -> bool:
        """Whether each agent has a reactive market to itself, with ticks of its own."""
        return self.reacts and not self.shared_market

    @property
    def is_flat(self) -> bool:
        """Whether it was derived for `--flat`."""
        return self.order is not None and not self.objective.inventory

    @property
    def is_to_close(self) -> bool:
        """Whether it is an order whose benchmark is the closing price."""
        return self.order is not None and self.order.benchmark == "close"

    @property
    def asks_for_auction(self) -> bool:
        """Whether some key is about the closing auction."""
        return bool(self.auction or any(spec.type == "close" or spec.at_close for spec in self.agents))

    @property
    def is_for_profit(self) -> bool:
        """Whether agents start with no position, and are meant to end with none."""
        return self.is_flat or (not self.objective.inventory and self.objective.must_end_flat)

    @property
    def multiplier(self) -> float:
        return (self.venue and self.venue.multiplier) or 1.0

    @property
    def models(self) -> list[MarketModel]:
        """The market's, and those that agents believe instead."""
        return [self.market, *(agent.model for agent in self.agents if agent.model)]

    @property
    def most_regimes(self) -> int:
        """In any model that an agent believes."""
        return max(len((agent.model or self.market).regimes) for agent in self.agents)

    @property
    def resolved_objective(self) -> Objective:
        """With a target of "vwap" as its corners."""
        if self.objective.target != "vwap":
            return self.objective
        return replace(self.objective, target=vwap_corners(self.expected_volume, self.horizon, self.steps))

    @property
    def target_learns(self) -> bool:
        """Whether the target is a VWAP schedule that learns the day's volume."""
        return bool(self.objective.target == "vwap" and self.volume_learning and self.expected_volume)

    def check_volume(self, lack: str, cure: str) -> None:
        """Refuse what cannot work in a market with no volume. `lack` says that it has none."""
        needs = [f"agents.{number}" for number, agent in enumerate(self.agents, 1) if agent.type == "pov"]
        if self.objective.max_participation is not None:
            needs.insert(0, "objective.max_participation")
        if needs:
            raise InputError(f"needs the market's volume, and {lack}", cure, place=needs[0])

    def baseline(self, chosen: str | None = None) -> str:
        """Return the chosen agent; else an order's benchmark or Almgren-Chriss, if there; else the last."""
        if chosen is not None:
            if chosen not in self.names:
                raise InputError(
                    f"there is no agent '{chosen}'", suggestion(chosen, self.names), place="--baseline"
                )
            return chosen
        usual = BASELINES[self.order.benchmark] if self.order else "almgren-chriss"
        schedules = [agent.name for agent in self.agents if usual in (agent.name, agent.type)]
        return schedules[0] if schedules else self.agents[-1].name

    def contenders(self, baseline: str) -> list[str]:
        """Return the agents that a headline may be about: the user's own, else the first learner or rival."""
        rivals = [spec for spec in self.agents if spec.name != baseline]
        users = [spec for spec in rivals if spec.type not in BUILT_IN or self.is_flat]
        learners_first = sorted(rivals, key=lambda spec: spec.type != "latent-alpha")
        return [spec.name for spec in users or learners_first[:1]]

    def subject(self, baseline: str) -> str | None:
        return next(iter(self.contenders(baseline)), None)

    def exchange_terms(self, instrument: InstrumentSpec | None = None) -> "ExchangeTerms":
        """Return those of the primary instrument, or of this further one."""
        from market.venue.exchange_terms import exchange_terms

        impact, venue, objective = self.impact, self.venue or Venue(), self.resolved_objective
        if instrument:
            impact, venue, objective = instrument.terms(self.impact, self.book, self.objective)
            if venue.kind != "book":  # it can only be watched
                venue = Venue(kind="book", multiplier=venue.multiplier)
        clock = (self.horizon, self.steps, SECONDS[self.time_unit])
        return exchange_terms(impact, objective, venue, clock, len(self.agents) if self.shared_market else 0)

    def briefing(self, agent: AgentSpec, first_price: float) -> Briefing:
        model = with_signals_of(self.market, agent.model or self.market)
        return Briefing(
            name=agent.name,
            time_unit=self.time_unit,
            horizon=self.horizon,
            steps=self.steps,
            latency=agent.latency,
            model=replace(model.starting_at(first_price), regime_path=(), fit=None),
            impact=self.impact,
            objective=self.resolved_objective,
            expected_volume=self.expected_volume,
            venue=self.book,
            feed_latency=agent.feed_latency,
            instruments=self._venues() or None,
            volume_learning=self.volume_learning,
            target_learns=self.target_learns or None,
        )

    def _venues(self) -> dict[str, Venue]:
        others = (spec.terms(self.impact, self.book, self.objective)[1] for spec in self.instruments or ())
        return dict(zip(self.instrument_names, (self.venue or Venue(), *others), strict=False))

    def _check_agent(self, agent: AgentSpec, earlier_names: list[str]) -> None:
        if agent.name in earlier_names:
            raise InputError(f"two agents are called '{agent.name}'", "Give each its own name.", place="name")
        if agent.model:
            with located(key="model"):
                self._check_sampling(agent.model)
                with_signals_of(self.market, agent.model)
            if agent.type == "oracle" and len(agent.model.regimes) != len(self.market.regimes):
                cure = "Give its model as many regimes as the market has."
                raise InputError("the oracle could not place the true regime", cure, place="model")

    def _check_sampling(self, model: MarketModel) -> None:
        if model.sample_interval is None:
            return
        step = self.horizon / self.steps
        count = model.sample_interval / step
        if abs(count - round(count)) > 1e-9 * count:
            fitting = (
                Fraction(model.sample_interval / self.horizon).limit_denominator(MOST_TICKS // 10).denominator
            )
            raise InputError(
                f"{model.sample_interval:.10g} is not a whole number of clock steps of {step:.10g}",
                f"Make it one, in full digits, or set steps to {fitting}.",
                place="sample_interval",
            )

    def _check_generated(self) -> None:
        market = self.market
        if market.initial_price is None:
            cure = "Set it, or replay data with --data."
            raise InputError("a generated market needs a first price", cure, place="market.initial_price")
        if self.impact.half_spread == "quoted":
            cure = "Give a number, or replay quotes with --data."
            raise InputError("a generated market has no quotes", cure, place="impact.half_spread")
        if self.expected_volume is None and not self.book:
            cure = "Set expected_volume, such as [500000], or replay trades with --data."
            self.check_volume("a generated market has none unless it is given", cure)
        switches = max(-min(row) for row in market.generator) * self.horizon
        for place, what, count in (
            ("market.generator", "regime switches", switches),
            ("market.regimes", "jumps from jump_rate and jump_reversion", most_jumps(market, self.horizon)),
        ):
            if count > MOST_TICKS:
                cure = f"The limit is {MOST_TICKS:,}: check that the rates are per {self.time_unit}."
                raise InputError(f"a path could have {count:.3g} {what}", cure, place=place)


def most_jumps(market: MarketModel, horizon: float) -> float:
    """Return a rough upper figure for the jumps in a path: the busiest regime's, at the first price."""
    if not market.has_jumps:
        return 0.0
    start = 0.0 if market.relative_levels else market.initial_price or 0.0
    noise = market.volatility * math.sqrt(horizon) + market.jump_size
    return horizon * max(
        (
            2 * regime.jump_rate
            + signal_jumps(market, regime)
            + regime.jump_reversion * (abs(regime.level - start) + noise)
        )
        / (1 - (regime.self_excitation + regime.cross_excitation) / (market.excitation_decay or 1))
        for regime in market.regimes
    )


def signal_jumps(market: MarketModel, regime: Regime) -> float:
    """Return roughly the rate of jumps that the signals add."""
    if market.volatility or not market.jump_size:
        return 0.0
    pushes = zip(regime.signal_weights or (), market.signals or (), strict=False)
    return math.hypot(*(weight * signal.deviation for weight, signal in pushes)) / market.jump_size


def check_agent_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,99}", name):
        cure = "Use a letter, then up to 99 letters, digits, - and _."
        raise InputError(f"'{name}' cannot be a name", cure, place="name")
