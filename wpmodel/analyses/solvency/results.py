"""One case's balance sheet, capital and own funds, from the projections that they need."""

from collections.abc import Mapping, Sequence

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import Estimate
from esg.sampling.jackknife import Jackknife
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.exposures import exposures
from wpmodel.analyses.policy_values import PolicyValues
from wpmodel.analyses.sample import Mean, estimates
from wpmodel.analyses.solvency import template
from wpmodel.analyses.solvency.basis import Basis, Position, Stakes
from wpmodel.analyses.solvency.future_capital import future_capital
from wpmodel.analyses.solvency.keys import KeysWithRules
from wpmodel.analyses.solvency.life_shocks import Selection
from wpmodel.analyses.solvency.losses import Shocked, shock_losses
from wpmodel.analyses.solvency.mass_lapse import pay_premiums
from wpmodel.engine.run_off import Flow
from wpmodel.engine.todays_claims import TodaysClaims, todays_claims
from wpmodel.standard_formula import aggregation
from wpmodel.standard_formula.aggregation import Amount, BasicScr, Loss, added
from wpmodel.standard_formula.regime import LIFE_RISKS, MARKET_RISKS
from wpmodel.standard_formula.ring_fence import own_funds
from wpmodel.standard_formula.risk_margin import risk_margin

RISKS = (*MARKET_RISKS, "default", "mortality", "longevity", "expense", "lapse", "catastrophe")
"""Disability and revision are left out, since no product has them."""
_USUAL_SHOCKS = (
    "interest_up", "interest_down", "equity_type_1", "equity_type_2", "property", "spread",
    "mortality", "longevity", "expense", "lapse_up", "lapse_down", "lapse_mass", "catastrophe",
)  # fmt: skip
_RUN_OFF_SCENARIOS = 1024
"""They give only the shape of the run-off, for the risk margin."""

LONG_NAMES = {
    "best_estimate": "best estimate: benefits and expenses, less premiums",
    "guaranteed_benefits": "benefits guaranteed today and expenses, less premiums",
    "future_discretionary_benefits": "value of future discretionary benefits",
    "future_shareholder_transfers": "value of future shareholders' transfers",
    "future_tax": "value of future tax, with any that is provided for",
    "other_liabilities": "other liabilities, non-profit business and any loan from shareholders",
    "surplus_funds": "assets less all those liabilities, before the risk margin",
    "value_left_at_horizon": "value of the asset shares that are left at the horizon",
    "risk_margin": "risk margin",
    "restricted_own_funds": "surplus funds less the risk margin",
    "own_funds": "own funds, with shareholders' transfers and before ring-fencing",
    "ring_fencing_deduction": "restricted own funds above the notional SCR",
    "own_funds_after_ring_fencing": "own funds, less the ring-fencing deduction",
    "operational_risk": "capital for operational risk",
    "loss_absorbing_adjustment": "adjustment for the loss absorbency of technical provisions",
    "deferred_tax_adjustment": "adjustment for the loss absorbency of deferred tax",
    "scr": "solvency capital requirement",
    "capital_at_risk": "death benefits above each policy's best estimate",
    "linear_mcr": "linear minimum capital requirement",
    "mcr": "minimum capital requirement, were the fund a firm",
    "solvency_cover": "own funds over the SCR",
    "solvency_cover_after_ring_fencing": "own funds after ring-fencing, over the SCR",
}


def solvency_results(case: CaseRun, keys: KeysWithRules) -> Variables:
    basis = Basis.of(case, with_distributions=keys.distributions == "include")
    (sample,) = case.project([basis.variant()], "Best estimate", outputs=["deflated_flows"])
    jackknife, position = Jackknife(sample.replicate), Position.of(sample)
    stakes = Stakes._make(map(jackknife.means, Stakes.of(sample, basis.fund.past_actions.support)))
    figures: dict[str, Amount] = {
        "best_estimate": stakes.best_estimate,
        "guaranteed_benefits": jackknife.means(position.guaranteed_benefits),
        "future_discretionary_benefits": jackknife.means(position.discretionary_benefits),
        "future_shareholder_transfers": stakes.shareholder_transfers,
        "future_tax": stakes.tax,
        "other_liabilities": stakes.other_liabilities,
        "surplus_funds": stakes.surplus_funds,
        "value_left_at_horizon": jackknife.means(sample["deflated_flows"][:, Flow.LEFT_AT_HORIZON]),
    }

    holdings, selection = exposures(case), Selection.of(case, basis, keys)
    claims = todays_claims(basis.fund, basis.strategy, case.first_scenario(), case.jump)
    shocked = shock_losses(case, basis, position, holdings, selection, claims, keys, jackknife)
    given = {"default": keys.counterparty_default, "concentration": keys.concentration}
    losses = {name: each.loss for name, each in shocked.items()}
    losses |= {name: Loss(amount, amount) for name, amount in given.items()}
    basic = aggregation.basic_scr(losses, keys.rules)

    figures["capital_at_risk"] = _capital_at_risk(claims, selection.values, stakes.best_estimate)
    figures |= _requirements(figures, basic, basis, keys)
    capital, figures["risk_margin"] = _risk_margin(case, basis, figures, basic, keys, jackknife)
    figures |= _own_funds(figures, keys)

    out = Variables()
    for name, amount in figures.items():
        units = "1" if name.startswith("solvency_cover") else MONEY
        out.estimate(name, jackknife.estimate(amount), LONG_NAMES[name], units)
    name = "SCR of a closed firm with no market risk"
    out.estimate("reference_scr", jackknife.estimate(capital), name, MONEY, ["year"])
    rows = jackknife.estimate(
        jackknife.means(template.template_rows(sample, holdings, keys.distributions == "include"))
    )
    out.estimate("ir_12_06", rows, "with-profits liabilities and assets", MONEY, ["ir_12_06_row"])
    out.axis("ir_12_06_row", list(template.ROWS), "row of the template IR.12.06")
    out.update(_charges(shocked, basic, jackknife))
    return out


def surplus_alone(case: CaseRun, keys: KeysWithRules) -> Variables:
    """A case that has nothing to leave out has been projected already."""
    basis, sample = Basis.of(case, with_distributions=keys.distributions == "include"), case.valued
    if basis.closing or basis.strategy != case.strategy:
        (sample,) = case.project([basis.variant()], "Surplus funds")
    surplus = Mean(
        Stakes.of(sample, basis.fund.past_actions.support).surplus_funds,
        LONG_NAMES["surplus_funds"],
    )
    return estimates({"surplus_funds": surplus}, sample.replicate)


def _capital_at_risk(claims: TodaysClaims, values: PolicyValues, best_estimate: Floats) -> Floats:
    """Tax is not known by policy. So what the policies' own figures miss of the fund's best
    estimate is shared among them in proportion to their benefits."""
    own = (values["asset_share"] + values.cost_to_estate - values["shareholder_transfers"])[:-1]
    benefits = np.abs(values["benefits"][:-1])
    shares = benefits / (benefits.sum() or 1)
    at_risk = (
        np.maximum(claims.on_death - own - shares * (whole - own.sum()), 0).sum()
        for whole in best_estimate
    )
    return np.fromiter(at_risk, float)


def _requirements(
    figures: Mapping[str, Amount], basic: BasicScr, basis: Basis, keys: KeysWithRules
) -> dict[str, Amount]:
    rules, points = keys.rules, basis.fund.model_points
    discretionary = figures["future_discretionary_benefits"]
    non_profit = basis.fund.non_profit_liabilities
    in_force = float(points.count @ (points.premium * pay_premiums(points)))
    premiums, before = keys.earned_premiums, keys.previous_earned_premiums
    premiums = in_force if premiums is None else premiums
    operational = aggregation.operational_risk(
        basic.total.gross,
        figures["best_estimate"] + non_profit,
        premiums,
        premiums if before is None else before,
        rules,
    )
    absorbed = aggregation.loss_absorbing_adjustment(basic.total, discretionary)
    scr = basic.total.gross + operational + absorbed + keys.deferred_tax_adjustment
    linear = aggregation.linear_mcr(
        figures["guaranteed_benefits"], discretionary, figures["capital_at_risk"], non_profit, rules
    )
    return {
        "operational_risk": operational,
        "loss_absorbing_adjustment": absorbed,
        "deferred_tax_adjustment": keys.deferred_tax_adjustment,
        "scr": scr,
        "linear_mcr": linear,
        "mcr": aggregation.mcr(linear, scr, rules),
    }


def _risk_margin(
    case: CaseRun,
    basis: Basis,
    figures: Mapping[str, Amount],
    basic: BasicScr,
    keys: KeysWithRules,
    jackknife: Jackknife,
) -> tuple[Floats, Floats]:
    """The reference firm's capital in each year, and the cost of holding it."""
    assert case.curve
    (sample,) = case.project(
        [basis.variant()], outputs=["deflated_flows_by_year"], scenarios=_RUN_OFF_SCENARIOS
    )
    flows = jackknife.means(sample["deflated_flows_by_year"])
    discount = case.curve.discount(np.arange(flows.shape[-1] + 1.0))
    today = figures["best_estimate"], figures["future_discretionary_benefits"]
    capital = future_capital(basic.by_risk, *today, flows, discount[:-1], keys)
    return capital, risk_margin(capital, discount[1:], keys.rules)


def _own_funds(figures: Mapping[str, Amount], keys: KeysWithRules) -> dict[str, Amount]:
    funds = own_funds(
        figures["surplus_funds"],
        figures["risk_margin"],
        figures["future_shareholder_transfers"],
        figures["scr"],
        keys.ring_fenced,
    )
    scr = np.where(figures["scr"] > 0, figures["scr"], np.nan)
    return {
        "restricted_own_funds": funds.restricted,
        "own_funds": funds.before_deduction,
        "ring_fencing_deduction": funds.deduction,
        "own_funds_after_ring_fencing": funds.after_deduction,
        "solvency_cover": funds.before_deduction / scr,
        "solvency_cover_after_ring_fencing": funds.after_deduction / scr,
    }


def _charges(shocked: Mapping[str, Shocked], basic: BasicScr, jackknife: Jackknife) -> Variables:
    """Gross and net, under each shock, for each risk and for each module."""
    out = Variables()

    def put(name: str, amounts: Sequence[Amount], long_name: str, dim: str) -> None:
        values, errors = zip(*map(jackknife.estimate, amounts), strict=True)
        out.estimate(name, Estimate(np.array(values), np.array(errors)), long_name, MONEY, [dim])

    def put_both(name: str, losses: Mapping[str, Loss], long_name: str, dim: str) -> None:
        gross, net = zip(*losses.values(), strict=True)
        put(f"gross_{name}", gross, f"{long_name}, with discretionary benefits held", dim)
        put(f"net_{name}", net, f"{long_name}, after discretionary benefits have moved", dim)
        out.axis(dim, list(losses), f"{dim} of the standard formula")

    every = dict.fromkeys(_USUAL_SHOCKS, Shocked(Loss(), np.zeros(()))) | dict(shocked)
    by_shock = {name: each.loss for name, each in every.items()}
    put_both("loss_by_shock", by_shock, "fall in own funds, not floored", "shock")
    falls = [each.fall_in_assets for each in every.values()]
    put("asset_loss_by_shock", falls, "fall in assets", "shock")
    chosen = [float(name in basic.chosen) for name in every]
    out.put("shock_chosen", chosen, "1 if it is the one of its kind that counts", "1", ["shock"])
    put_both("loss", {risk: basic.by_risk[risk] for risk in RISKS}, "capital for a risk", "risk")
    put_both("scr", _modules(basic), "capital for a module", "module")
    return out


def _modules(basic: BasicScr) -> dict[str, Loss]:
    def diversification(whole: Loss, parts: Sequence[Loss]) -> Loss:
        undiversified = added(parts)
        return Loss(whole.gross - undiversified.gross, whole.net - undiversified.net)

    modules = basic.by_module
    market, life = ([basic.by_risk[name] for name in each] for each in (MARKET_RISKS, LIFE_RISKS))
    return modules | {
        "diversification": diversification(basic.total, list(modules.values())),
        "basic": basic.total,
        "within_market": diversification(modules["market"], market),
        "within_life": diversification(modules["life"], life),
    }
