"""What each regime means, in words: which signals work in it, and whether a hidden trader is there."""

from collections.abc import Mapping
from itertools import zip_longest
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


def meanings_in(summary: Mapping[str, Any]) -> list[str]:
    """Return them with any hidden trader of a reactive book. The summaries of earlier releases have none."""
    traders = [
        "a hidden buyer" if share > 0 else "a hidden seller" if share else "no hidden trader"
        for share in (summary.get("reactive") or {}).get("hidden_flow") or ()
    ]
    return [
        ", ".join(filter(None, own)) for own in zip_longest(traders, summary.get("regime_meanings") or ())
    ]


def regime_name(summary: Mapping[str, Any], number: int) -> str:
    """Return what to call a regime, counted from 1."""
    meanings = meanings_in(summary)
    return f"regime {number}" + (f" ({meanings[number - 1]})" if number <= len(meanings) else "")
