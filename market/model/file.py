"""Model files: a market, and perhaps its impact, in a time unit of their own."""

from pathlib import Path

from msgspec import Struct

from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.support.errors import check_number, located
from market.support.files.documents import FORMAT, Document, convert, read_document, to_document
from market.support.plugins import anchored_spec


class EstimatedImpact(Struct, frozen=True, kw_only=True):
    """As `[impact]`, but any key may be left for the scenario to give."""

    temporary: float | None = None
    permanent: float | None = None
    half_spread: float | str | None = None
    fee: float | None = None
    transient: float | None = None
    resilience: float | None = None

    def __post_init__(self) -> None:
        for key in self.__struct_fields__:
            if isinstance(value := getattr(self, key), float):
                check_number(key, value, least=0, positive=key == "temporary")


class ModelFile(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    time_unit: TimeUnit
    market: MarketModel
    impact: EstimatedImpact | None = None

    def tables(self, unit: TimeUnit) -> tuple[Document, Document]:
        """The `[market]` and `[impact]` tables in a scenario's time unit."""
        impact = to_document(self.impact or {})
        if "temporary" in impact:  # a cost per unit of rate, so it shrinks as the unit grows
            impact["temporary"] *= SECONDS[self.time_unit] / SECONDS[unit]
        if "resilience" in impact:
            impact["resilience"] *= SECONDS[unit] / SECONDS[self.time_unit]
        return to_document(self.market.converted(self.time_unit, unit)), impact


def read_model_file(path: Path) -> ModelFile:
    """A scenario file serves too, for its market."""
    document = read_document(path / "model.toml" if path.is_dir() else path)
    if "horizon" in document:
        document = {key: document[key] for key in ("time_unit", "market") if key in document}
    if isinstance(market := document.get("market"), dict) and "custom" in market:
        market["custom"] = anchored_spec(market["custom"], path.parent)
    with located(str(path)):
        return convert(document, ModelFile)
