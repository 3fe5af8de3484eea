"""What workers need of a job."""

from collections.abc import Callable
from typing import Any, Protocol, Self

from simulator.errors import WorkerError
from simulator.scenario.setup import Setup


class Job(Protocol):
    """It is sent to each worker once, and its tasks one by one."""

    @property
    def setups(self) -> tuple[Setup, ...]: ...

    def with_setups(self, setups: tuple[Setup, ...]) -> Self: ...

    def warm_up(self) -> None:
        """Load the kernels that the job uses, without running any plug-in."""

    def play(self, task: Any) -> Any: ...

    def find_crashing_task(self, task: Any, survives: Callable[[Any], bool] | None) -> WorkerError:
        """The error for a task that keeps killing its worker. `survives` tries a part of it."""
