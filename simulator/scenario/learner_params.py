"""The origins of an order's learners, which give the arguments that each one trades with."""

from typing import Any

from msgspec.structs import replace

from market.support.files.documents import to_document
from simulator.scenario.order import EDITED, Origin
from simulator.scenario.schema import AgentSpec, Scenario


def learners_by_key(scenario: Scenario) -> dict[str, AgentSpec]:
    """Return each learner by the key of its `params`."""
    return {f"agents.{spec.name}.params": spec for spec in scenario.agents if spec.type == "latent-alpha"}


def params_in_force(scenario: Scenario, learner: AgentSpec) -> dict[str, Any]:
    """Return its `params`, always with `lean`, `pull` and `forecast_scale`. None is the optimal pull.

    The scenario's own `params` leave a derived pull out, so that it follows a later change of the latency.
    """
    from agents.leaning import Tuning

    tuning = Tuning(**learner.params)
    pull = tuning.pull_in_force(scenario.horizon / scenario.steps, learner.round_trip)
    return {"lean": tuning.lean, "pull": pull, "forecast_scale": tuning.forecast_scale} | {
        name: value for name, value in learner.params.items() if name != "pull"
    }


def with_current_params(scenario: Scenario) -> Scenario:
    """Bring the learners' origins up to date with a scenario that may have been changed since."""
    origins = dict(scenario.origins or {})
    for key, learner in learners_by_key(scenario).items():
        if key in origins:
            origins[key] = _updated(origins[key], params_in_force(scenario, learner), learner)
    return replace(scenario, origins=origins) if origins else scenario


def _updated(origin: Origin, in_force: dict[str, Any], learner: AgentSpec) -> Origin:
    if origin.value == learner.params:  # as earlier releases noted it, and as their checkpoints know it
        return origin
    noted = dict(origin.value) if isinstance(origin.value, dict) else {}
    if "sensitivity" in learner.params and "pull" not in learner.params:
        noted["pull"] = in_force["pull"]  # it follows the latency, which has an origin of its own
    if to_document(noted) == to_document(in_force):
        return replace(origin, value=in_force)
    return Origin(value=in_force, origin="given", note=EDITED)
