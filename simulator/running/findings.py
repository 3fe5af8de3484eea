"""A run's result in words. It leads with the result against the baseline."""

from collections.abc import Mapping

from market.model.definition import MarketModel, heeds_signals, signal_names
from market.support.formatting import amount, figure, price
from simulator.engine.agent_result import AgentResult, legs_of
from simulator.engine.costs import SAME_COST, cost_against
from simulator.reports.tables.glossary import reason_in_words
from simulator.scenario.schema import Scenario

_CANNOT_RANK = (
    "Each agent had a market of its own, and their prices wander apart, so one run cannot rank them; "
    "`compare` can."
)


def run_finding(scenario: Scenario, agents: Mapping[str, AgentResult]) -> str:
    finished = [spec for spec in scenario.agents if not agents[spec.name].failure]
    if not finished:
        return "No agent finished."
    names = [spec.name for spec in finished]
    are_apart = scenario.has_separate_markets and len(names) > 1
    if scenario.is_flat:
        return _profit_finding({name: agents[name] for name in names}, are_apart=are_apart)
    baseline = scenario.baseline() if scenario.baseline() in names else names[-1]
    subject = scenario.subject(baseline)
    subject = subject if subject in names else next((name for name in names if name != baseline), baseline)
    if are_apart:
        return f"{_own_market_finding(scenario, agents, subject, baseline)} {_CANNOT_RANK}"
    if scenario.order and agents[subject].shortfall_bps is not None:
        return _order_finding(scenario, agents, subject, baseline)
    if subject == baseline:
        return f"On this one path, {subject} reached an objective of {amount(agents[subject].objective)}."
    result, other = agents[subject], agents[baseline]
    lead = _lead(result.objective - other.objective, baseline)
    finding = f"On this one path, {subject} ended {lead} in objective"
    if result.shortfall_bps is not None and other.shortfall_bps is not None:
        finding += f". In cash it cost {cost_against(result.shortfall_bps - other.shortfall_bps, baseline)}"
    regrets = {spec.type: agents[spec.name].regret for spec in reversed(finished)}
    learner, control = regrets.get("latent-alpha"), regrets.get("no-learning")
    if learner is not None and control is not None:
        finding += (
            f". Going by regret, which has far less luck, learning is worth {amount(control - learner)}"
        )
    return f"{finding}."


def bets_on_direction(market: MarketModel) -> bool:
    pulls = (any((r.drift, r.reversion, r.jump_skew, r.jump_reversion)) for r in market.regimes)
    return (
        market.custom is not None
        or any(pulls)
        or heeds_signals(market)
        or any(r.self_excitation != r.cross_excitation for r in market.regimes)
    )


def _profit_finding(agents: Mapping[str, AgentResult], *, are_apart: bool) -> str:
    name = max(agents, key=lambda name: agents[name].profit or 0.0)
    profit, traded = agents[name].profit or 0.0, sum(leg.traded or 0.0 for leg in legs_of(agents[name]))
    who = f"{name}, the best of {len(agents)}," if len(agents) > 1 else name
    if not traded:
        return f"{who} traded nothing."
    made = f"{'made' if profit >= 0 else 'lost'} {amount(abs(profit))} after all costs"
    caveat = _CANNOT_RANK if are_apart else "One run is mostly luck."
    return f"{who} {made}, on {figure(traded)} shares. {caveat}"


def _own_market_finding(
    scenario: Scenario, agents: Mapping[str, AgentResult], subject: str, baseline: str
) -> str:
    """A cost against its own market's mean price leaves out most of where that market wandered."""
    result, other = agents[subject], agents[baseline]
    if result.twap_bps is None or other.twap_bps is None:
        return f"On this one path, {subject} reached an objective of {amount(result.objective)}."
    if not _filled(scenario, result):
        return _nothing_filled(scenario, result, subject)
    benchmark, own, rival = "TWAP", result.twap_bps, other.twap_bps
    if scenario.objective.target == "vwap" and result.vwap_bps is not None and other.vwap_bps is not None:
        benchmark, own, rival = "VWAP", result.vwap_bps, other.vwap_bps
    return (
        f"{subject} cost {own:z,.2f} bp against its own market's {benchmark}, and {baseline} "
        f"{rival:z,.2f} bp against its own. "
        f"{subject} {_what_was_done(scenario, result)}.{_what_is_left(result)}"
    )


def _filled(scenario: Scenario, result: AgentResult) -> float:
    return abs(scenario.objective.inventory - result.inventory)


def _verb(scenario: Scenario) -> str:
    return "sold" if scenario.objective.inventory > 0 else "bought"


def _nothing_filled(scenario: Scenario, result: AgentResult, name: str) -> str:
    reason = f", as {reason_in_words(result.unfilled_because)}" if result.unfilled_because else ""
    return f"{name} {_verb(scenario)} nothing{reason}."


def _what_was_done(scenario: Scenario, result: AgentResult) -> str:
    filled = _filled(scenario, result)
    done = f"{_verb(scenario)} {float(f'{filled:.7g}') if result.inventory else filled:,.15g}"
    if result.inventory:
        done += f" of {abs(scenario.objective.inventory):,.15g}"
    done += f" at {price(result.average_price)}" if result.average_price is not None else ""
    if scenario.is_to_close and result.close_bps is not None:
        return f"{done}, a cost of {result.close_bps:z,.2f} bp against the close"
    return f"{done}, a cost of {result.shortfall_bps:z,.2f} bp against arrival"


def _what_is_left(result: AgentResult) -> str:
    if not result.unfilled_because:
        return ""
    return f" {figure(abs(result.inventory))} are left, as {reason_in_words(result.unfilled_because)}."


def _order_finding(scenario: Scenario, agents: Mapping[str, AgentResult], subject: str, baseline: str) -> str:
    result, other = agents[subject], agents[baseline]
    assert result.shortfall_bps is not None and other.shortfall_bps is not None
    if not _filled(scenario, result):
        return _nothing_filled(scenario, result, subject)
    done = _what_was_done(scenario, result)
    if subject == baseline:
        finding = f"{subject} {done}."
    else:
        finding = (
            f"{subject} cost {cost_against(result.shortfall_bps - other.shortfall_bps, baseline)}. It {done}."
        )
    if result.at_close:
        part = "All" if result.at_close == result.traded else figure(result.at_close)
        finding += f" {part} of that traded in the closing auction."
    finding += _what_is_left(result)
    if subject != baseline and other.unfilled_because:
        finding += f" {baseline} left {figure(abs(other.inventory))} unfilled, at no cost in this figure."
    spec = scenario.agents[scenario.names.index(subject)]
    if result.at_close and result.at_close == result.traded:
        return finding
    if (
        spec.type == "latent-alpha"
        and not spec.model
        and not spec.params
        and not bets_on_direction(scenario.market)
    ):
        finding += " There was no evidence of a direction, so it "
        if scenario.objective.target == "vwap":
            return f"{finding}traded its schedule, smoothed to save impact."
        if other.at_close or abs(result.shortfall_bps - other.shortfall_bps) < SAME_COST:
            return f"{finding}traded its schedule."
        if scenario.impact.transient:
            return f"{finding}traded its schedule, adjusted for the decay of its impact."
        return f"{finding}aimed at its schedule. The two differ in how they catch up when they are held back."
    if (
        spec.type == "latent-alpha"
        and not spec.model
        and heeds_signals(scenario.market)
        and abs(result.shortfall_bps - other.shortfall_bps) >= SAME_COST
    ):
        *others, last = signal_names(scenario.market)
        finding += f" It leant on {', '.join(others)} and {last}." if others else f" It leant on {last}."
    return f"{finding} One order is mostly luck."


def _lead(lead: float, rival: str) -> str:
    if not round(lead, 8):
        return f"level with {rival}"
    return f"{amount(abs(lead))} {'ahead of' if lead >= 0 else 'behind'} {rival}"
