"""The grid of settings that `--sweep` asks for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from market.support.errors import check_count, located
from market.support.files.documents import to_document
from simulator.scenario.overrides import spell_value

MOST_POINTS = 10_000


def sweep_grid(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    values = {key: [to_document(value) for value in choices] for key, choices in sweep.items()}
    with located("--sweep"):
        check_count("points in the grid", math.prod(map(len, values.values())), 1, MOST_POINTS)
    return [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]


def stored_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {key: "inf" if value == math.inf else value for key, value in settings.items()}


def setting_cells(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as cells of a frame, in which a list or a table is text."""
    return {
        key: value if isinstance(value, int | float | str) else spell_value(value)
        for key, value in settings.items()
    }


def spell_settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {spell_value(value)}" for key, value in settings.items())
