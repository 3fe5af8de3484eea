"""The record of what a result warns of."""

from collections.abc import Iterable, Mapping

from market.support.log import logged


class Warnings(dict[str, str]):
    """Sentences by kind, so that each kind is said once. A sentence that comes without a kind is its own."""

    def __init__(self, *sources: Mapping[str, str] | Iterable[str]) -> None:
        self.add(*sources)

    def add(self, *sources: Mapping[str, str] | Iterable[str]) -> None:
        for source in sources:
            self.update(source if isinstance(source, Mapping) else {text: text for text in source})

    def add_runs(self, runs: Iterable[tuple[str, Mapping[str, str]]]) -> None:
        """Add each kind that some named runs had, as the first of them said it, with their number."""
        kinds: dict[str, list[tuple[str, str]]] = {}
        for name, warnings in runs:
            for kind, text in warnings.items():
                kinds.setdefault(kind, []).append((name, text))
        for (name, text), *others in kinds.values():
            self.add([f"on {name}{f', the first of {len(others) + 1}' * bool(others)}, {text}"])

    @property
    def texts(self) -> list[str]:
        return list(self.values())

    def logged(self) -> list[str]:
        return logged(self.values())
