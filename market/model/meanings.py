"""What each regime means, in words: which signals work in it, and which are dead or reversed."""

from collections.abc import Mapping
from typing import Any

from market.model.definition import MarketModel, signal_names

# By the weight, as a share of the signal's largest, to the nearest half.
_WORDS = {2: "works", 1: "weak", 0: "dead", -1: "weakly reversed", -2: "reversed"}


def regime_meanings(model: MarketModel) -> list[str]:
    """Return a phrase for each regime, of the signals whose worth differs between them, or else nothing."""
    names, phrases = signal_names(model), []
    for k, name in enumerate(names):
        weights = [regime.signal_weights[k] if regime.signal_weights else 0.0 for regime in model.regimes]
        largest = max(map(abs, weights)) or 1.0
        if len(set(words := [_WORDS[round(2 * weight / largest)] for weight in weights])) > 1:
            phrases.append([f"{name} {word}" for word in words])
    return [", ".join(own) for own in zip(*phrases, strict=True)]


def regime_name(summary: Mapping[str, Any], number: int) -> str:
    """Return what to call a regime, counted from 1. The summaries of earlier releases have no meanings."""
    meanings = summary.get("regime_meanings") or ()
    return f"regime {number}" + (f" ({meanings[number - 1]})" if number <= len(meanings) else "")
