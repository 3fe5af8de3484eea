"""What `--tune` asks for, and the search for the best settings: through a grid, or by Optuna."""

import importlib.util
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from market.support.errors import InputError, check_count, located
from market.venue.terms import Objective
from simulator.scenario.overrides import key_parts, parse_value
from simulator.scenario.sweep import MOST_POINTS, sweep_grid

Settings = dict[str, Any]
Point = tuple[Any, ...]  # for each key, a place in its list or a number in its range
Score = Callable[[list[Point]], list[float]]  # higher is better

MOST_SETTINGS = 10_000_000  # tuned points times swept points
_USUAL_TRIALS = 40
_AT_ONCE = 8  # trials; it is fixed, so that no result depends on the number of workers
_CHOICES = re.compile(r"urgency|objective\.(?!inventory$).+|agents\.[^.]+\.(router|(params|model)\..+)")


class Range(NamedTuple):
    low: float
    high: float
    step: float | None

    @property
    def is_whole(self) -> bool:
        return all(isinstance(part, int | None) for part in self)


class Search(NamedTuple):
    """The values of each key. Without `trials`, every combination is tried."""

    space: dict[str, list[Any] | Range]
    trials: int | None
    seed: int

    @property
    def first(self) -> Settings:
        return {key: values[0] for key, values in self.space.items()}

    @property
    def size(self) -> int:
        """How many points are tried."""
        return self.trials or math.prod(map(len, self.space.values()))

    @property
    def agents(self) -> set[str]:
        """The names or numbers by which the keys pick out agents."""
        return {key_parts(key)[1] for key in self.space if key_parts(key)[0] == "agents"}

    def check_with_sweep(self, swept_points: int) -> None:
        """The whole search is made again at each point of a sweep."""
        if self.size * swept_points > MOST_SETTINGS:
            points = f"{self.size:,} tuned points at each of {swept_points:,} swept points"
            problem = f"{points} are more than the limit of {MOST_SETTINGS:,} in all"
            cure = "Give fewer values to --tune or --sweep, or fewer --trials."
            raise InputError(problem, cure, file="--tune")

    def extremes(self) -> Iterator[Settings]:
        """Yield settings among which is every listed value, and both ends of every range."""
        for key, values in self.space.items():
            for value in values[:2] if isinstance(values, Range) else values:
                yield self.first | {key: value}

    def settings_at(self, point: Point) -> Settings:
        return {
            key: place if isinstance(values, Range) else values[place]
            for (key, values), place in zip(self.space.items(), point, strict=True)
        }

    def best(self, score: Score) -> Point:
        """Return the first of the points with the highest score."""
        if self.trials:
            tried = list(self._by_optuna(self.trials, score))
        else:
            grid = list(itertools.product(*(range(len(values)) for values in self.space.values())))
            tried = list(zip(grid, score(grid), strict=True))
        return max(tried, key=lambda pair: pair[1])[0]

    def _by_optuna(self, trials: int, score: Score) -> Iterator[tuple[Point, float]]:
        import optuna

        level, space = optuna.logging.get_verbosity(), self.space
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            sampler = optuna.samplers.TPESampler(seed=self.seed % 2**32, n_startup_trials=_AT_ONCE)
            study = optuna.create_study(direction="maximize", sampler=sampler)
            for done in range(0, trials, _AT_ONCE):
                asked = [study.ask() for _ in range(min(_AT_ONCE, trials - done))]
                batch = [tuple(_suggest(trial, key, space[key]) for key in space) for trial in asked]
                for trial, point, value in zip(asked, batch, score(batch), strict=True):
                    study.tell(trial, value)
                    yield point, value
        finally:
            optuna.logging.set_verbosity(level)


def search_for(tune: Mapping[str, Any] | None, trials: int | None, seed: int | None) -> Search | None:
    if not tune:
        if trials is not None:
            raise InputError("belongs to --tune", "Give --tune KEY=LOW:HIGH with it.", place="--trials")
        return None
    space = {}
    for key, values in tune.items():
        with located("--tune", key):
            _check_key(key)
            space[key] = _range(values) if isinstance(values, str) else _listed(values)
    if trials is None and not any(isinstance(values, Range) for values in space.values()):
        if (points := math.prod(map(len, space.values()))) > MOST_POINTS:
            cure = "Give fewer values, or --trials N to search among them."
            problem = f"its grid has {points:,} points, over {MOST_POINTS:,}, which is the limit"
            raise InputError(problem, cure, file="--tune")
        return Search(space, None, 0)
    check_count("--trials", trials := _USUAL_TRIALS if trials is None else trials, 1, MOST_POINTS)
    if not importlib.util.find_spec("optuna"):
        cure = 'Install the extra: pip install ".[tune]". A list of values needs none.'
        raise InputError("a range, or --trials, needs Optuna", cure, file="--tune")
    return Search(space, trials, seed or 0)


def _check_key(key: str) -> None:
    if "." not in key and not _CHOICES.fullmatch(key) and not key.endswith(("latency", "fee")):
        cure = f"For an agent's parameter, write agents.NAME.params.{key}."
        if key in Objective.__struct_fields__:
            cure += f" For the objective's, write objective.{key}."
        raise InputError("is not a whole key", cure)
    if not _CHOICES.fullmatch(".".join(key_parts(key))):
        cure = (
            "Tune agents.NAME.params.PARAMETER, agents.NAME.router, urgency or a key of the objective. "
            "--sweep tries the market's terms, such as a fee or a latency."
        )
        raise InputError("is not a trader's choice", cure)


def _listed(values: Any) -> list[Any]:
    if not hasattr(values, "__len__") or not len(values):
        cure = "List some, such as 100,200, or give a range, such as 100:900."
        raise InputError("has no values to try", cure)
    return [point["value"] for point in sweep_grid({"value": values})]


def _range(text: str) -> Range:
    ends = [parse_value(part.strip()) for part in text.split(":")]
    if len(ends) in (2, 3) and all(type(end) in (int, float) and math.isfinite(end) for end in ends):
        low, high, step = ends[0], ends[1], ends[2] if len(ends) == 3 else None
        if low < high and (step is None or 0 < step <= high - low):
            return Range(low, high, step)
    cure = "Write LOW:HIGH or LOW:HIGH:STEP, such as 100:900:100."
    raise InputError(f"cannot read the range '{text}'", cure)


def _suggest(trial: Any, key: str, values: list[Any] | Range) -> Any:
    if not isinstance(values, Range):
        return trial.suggest_categorical(key, range(len(values)))
    low, high, step = values
    if step:  # counted in steps, so that the last need not fall on the end
        count = trial.suggest_int(key, 0, math.floor((high - low) / step + 1e-9))
        return low + step * count if values.is_whole else float(f"{low + step * count:.12g}")
    if values.is_whole:
        return trial.suggest_int(key, low, high)
    digits = 4 - math.floor(math.log10(high - low))  # so that the choice can be read and typed
    return min(max(round(trial.suggest_float(key, low, high), digits), float(low)), float(high))
