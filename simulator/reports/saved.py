"""Results on their way to a folder or a notebook, and back from a folder."""

import os
import zipfile
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from market.support.errors import InputError
from market.support.files.csv_files import write_csv
from market.support.files.documents import FORMAT, summary_of, to_json
from market.support.files.output import OutputFolder, PathLike, results_folder
from market.support.files.writing import write_whole
from market.support.printing import Printable
from simulator.scenario.sweep import stored_settings


def figures(result: Any) -> dict[str, Any]:
    """Draw the figures of a result's report. docs/reports.md describes them.

    Args:
        result: What `run`, `compare`, `calibrate`, `backtest` or `plan` returned, or the path of a folder of
            saved results. A model file stands for the folder beside it.

    Returns:
        The plotly figures, in a dictionary by title.

    Raises:
        InputError: The folder holds no finished results, or they are damaged.
        ValueError: The result is of a run with `trace=False` and no `out`.
    """
    from simulator.reports.page import panels_of

    if not isinstance(result, str | os.PathLike):
        return {title: figure for title, _, figure in panels_of(_as_saved(result), result._charts())}
    with _saved(Path(result)) as (_, summary, arrays):
        return {title: figure for title, _, figure in panels_of(summary, arrays)}


class Result(Printable):
    def figures(self) -> dict[str, Any]:
        """Return the report's plotly figures, in a dictionary by title."""
        return figures(self)

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""

    @abstractmethod
    def _charts(self) -> dict[str, Any]:
        """Return the small arrays that the figures are drawn from."""

    def _files(self) -> dict[str, Any]:
        """Return the polars frames to save as CSV, by file name."""
        return {}


class SweepResult(Result):
    """A result for each point of a grid."""

    points: Sequence[Any]

    def _summary(self, kind: str, **others: Any) -> dict[str, Any]:
        points = [{"settings": stored_settings(point.settings)} | point.summary() for point in self.points]
        seconds = sum(point.seconds for point in self.points)
        return summary_of(self, kind, **others, seconds=seconds, points=None) | {"points": points}

    def _charts(self) -> dict[str, Any]:
        return {}


def save_result(result: Result, folder: OutputFolder) -> None:
    """The page goes last, as it can always be made again from what is saved."""
    for name, frame in result._files().items():
        write_csv(folder.path / name, frame)
    folder.save(result.summary(), result._charts())
    write_report(folder.path)


def write_report(place: PathLike) -> Path:
    with _saved(Path(place)) as (folder, summary, arrays):
        from simulator.reports.page import page_of

        page = page_of(summary, arrays)
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def _as_saved(result: Any) -> Any:
    return msgspec.json.decode(to_json(result.summary()))


@contextmanager
def _saved(place: Path) -> Iterator[tuple[Path, Any, Any]]:
    """A model file stands for the folder beside it."""
    summary_file = (folder := results_folder(place)) / "summary.json"
    try:
        summary = msgspec.json.decode(summary_file.read_bytes(), type=dict)
        if summary.get("format") != FORMAT:
            raise InputError("is not in a known format", "Upgrade latentalpha.", file=str(summary_file))
        import numpy as np

        with (folder / "charts.npz").open("rb") as file, np.load(file) as saved:
            arrays = dict(saved)
        yield folder, summary, arrays
    except OSError as error:
        problem = f"holds no finished results ({Path(error.filename or '').name}: {error.strerror})"
        raise InputError(problem, "Give the folder that --out made.", file=str(place)) from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        problem = f"summary.json or charts.npz is damaged ({type(error).__name__}: {error})"
        raise InputError(problem, "Run the command again.", file=str(folder)) from error
