"""The terms of the further instruments, derived from each one's own history as `--flat` would derive them."""

from market.support.files.documents import Document, to_document
from simulator.scenario.derivation.flat import FlatDerivation
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.order import OrderTerms, Origin


def derive_instruments(document: Document, measures: Measures) -> None:
    """Add a table for each. One that cannot be traded needs only its name."""
    tables = {name: {"name": name} for name in measures.data.others}
    for name, own in measures.others.items():
        if own.book and "venue" in document:
            impact = FlatDerivation(OrderTerms(flat=True), own).impact(
                measures.timing.horizon, transient=True
            )
            origins = {key: impact[key] for key in ("transient", "resilience")} | {
                "tick_size": Origin(
                    value=own.book.tick_size, origin="measured", note="the step between its quotes"
                ),
                "lot": Origin(value=own.book.lot, origin="measured", note="the step between their sizes"),
            }
            tables[name] |= {key: origin.value for key, origin in origins.items()}
            document["origins"] |= {
                f"instruments.{name}.{key}": to_document(each) for key, each in origins.items()
            }
        tables[name] |= {"longest_gap": own.longest_gap}  # type: ignore[dict-item]
    if tables:
        document["instruments"] = list(tables.values())
