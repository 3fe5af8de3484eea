"""Random valid scenarios, for property tests."""

import math

from hypothesis import strategies as st


def between(low, high):
    return st.integers(0, 1000).map(lambda step: low + (high - low) * step / 1000)


@st.composite
def scenarios(draw, vectorisable=False):
    """A vectorisable one has no jumps, samples, latency, limits or shared market."""
    perhaps = st.just(False) if vectorisable else st.booleans()
    seldom = st.just(False) if vectorisable else st.integers(0, 3).map(lambda number: number == 3)
    count, steps = draw(st.integers(1, 4)), draw(st.integers(1, 60))
    diffuses, jumps, switches = draw(st.booleans()), draw(perhaps), draw(st.booleans())
    keys = {"level": between(9, 11)}
    if diffuses:
        keys |= {"drift": between(-1, 1), "reversion": between(0, 20)}
    if jumps:
        keys |= {
            "jump_rate": between(5, 50),
            "jump_skew": between(-10, 10),
            "jump_reversion": between(0, 100),
        }
        keys |= {"self_excitation": between(0, 4), "cross_excitation": between(0, 4)}
    rates = [
        [draw(between(0.1 * vectorisable, 30)) * switches * (i != j) for j in range(count)]
        for i in range(count)
    ]
    weights = [draw(between(0, 1)) + (j == 0) for j in range(count)]
    market = {
        "initial_price": 10.0,
        "volatility": draw(between(0.01, 1)) * diffuses,
        "jump_size": 0.02,
        "excitation_decay": 10.0,
        "generator": [
            [rate - sum(row) * (i == j) for j, rate in enumerate(row)] for i, row in enumerate(rates)
        ],
        "prior": [weight / sum(weights) for weight in weights],
        "regimes": [draw(st.fixed_dictionaries(keys)) for _ in range(count)],
    }
    if draw(seldom):
        market["sample_interval"] = draw(st.integers(1, 3)) / steps
    latencies = st.sampled_from([0, 0.013, 1 / steps] if draw(perhaps) else [0])
    kinds = (
        "latent-alpha",
        "oracle",
        "no-learning",
        "almgren-chriss",
        "obizhaeva-wang",
        "twap",
        "vwap",
        "pov",
    )
    objective = {
        "inventory": draw(between(-1000, 1000)),
        "running_penalty": draw(between(0, 1e-3)),
        "terminal_penalty": draw(st.sampled_from([math.inf, 0.0, 0.01])),
    }
    if draw(st.booleans()):
        corners = [[0, 1], [draw(st.integers(1, steps)) / steps, draw(between(0, 1))]]
        objective["target"] = draw(st.sampled_from(["twap", "vwap", corners]))
    if objective["inventory"] and draw(perhaps):
        objective["one_way"] = draw(st.booleans())
        objective["band"] = draw(st.none() | between(0, 0.5)) if "target" in objective else None
        objective["max_participation"] = draw(st.none() | between(0.01, 1))
    return {
        "expected_volume": draw(st.lists(between(100, 2000), min_size=1, max_size=5)),
        "time_unit": "hour",
        "horizon": 1.0,
        "steps": steps,
        "seed": draw(st.integers(0, 2**63 - 1)),
        "shared_market": draw(seldom),
        "market": market,
        "impact": {
            "temporary": 1e-3,
            "permanent": draw(between(0, 1e-3)),
            "fee": draw(st.sampled_from([0, 0.01])),
        }
        | (
            {"transient": draw(between(0, 5e-3)), "resilience": draw(between(0, 20))}
            if draw(st.booleans())
            else {}
        ),
        "objective": objective,
        "agents": [{"type": kind, "latency": draw(latencies)} for kind in kinds],
    }
