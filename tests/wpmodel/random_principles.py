"""Random published principles, to add to a random office."""

from dataclasses import replace

import numpy as np

from wpmodel.fund.past_actions import PastActions

RUNGS = [
    {"action": "stop_enhancements"},
    {"action": "take_back_enhancements", "yearly_cap": 0.05},
    {"action": "cut_bonus", "minimum": 0.005},
    {"action": "cut_equity", "step": 0.2, "minimum": 0.1},
    {"action": "raise_charge", "rate": 0.01, "lifetime_cap": 0.025},
    {"action": "levy", "yearly_cap": 0.02, "lifetime_cap": 0.05},
    {"action": "levy", "yearly_cap": 0.01, "lifetime_cap": 0.03, "refunded": False},
]
DISTRIBUTIONS = [
    {"rule": "run_off", "set_aside": 5.0},
    {"rule": "realistic_surplus", "above": 0.05, "share": 0.5},
    {"above": 0.1},
]


def with_principles(fund, rules, seed):
    random = np.random.default_rng([seed, 16])

    def pick(choices):
        return choices[random.integers(len(choices))]

    def some_of(keys):
        return {key: value for key, value in keys.items() if random.random() < 0.6}

    def payout():
        reduction = {"at_most_shortfall": True, "taper_years": 3, "reset_on_move": 0.05}
        keys = {
            "target_range": [0.85, 1.1],
            "range_applies": pick(["before_smoothing", "after_smoothing", "after_smoothing"]),
            "smoothing": {"rule": "like_policies", "largest_change": 0.05},
            "market_value_reduction": some_of(reduction),
            "recycling": {"share": 0.5},
        }
        return rules["payout"] | some_of(keys)

    chosen = random.permutation(len(RUNGS))[: random.integers(len(RUNGS) + 1)]
    triggers = np.sort(random.choice([0.1, 0.0, -0.05], len(chosen)))[::-1].tolist()
    ladder = [RUNGS[each] | {"below": at} for each, at in zip(chosen, triggers, strict=True)]
    ladder += pick([[], [{"action": "support", "below": -0.05, "limit": pick([None, 50.0])}]])
    pool = fund.model_points.pools[0]
    own = some_of({"payout": payout(), "charge": {"rate": 0.007, "lifetime_cap": 0.02}})
    estate = rules["estate"] | some_of({"distribution": pick(DISTRIBUTIONS)})
    if estate["shortfall"] == "policyholders":
        estate |= some_of({"levy_caps": {"yearly": 0.03, "lifetime": 0.08}})
    past = some_of({"enhancements": 0.06, "levies": 0.01, "smoothing_account": {pool: -4.0}})
    return replace(fund, past_actions=PastActions(**past)), rules | {
        "payout": payout(),
        "pools": rules["pools"] | {pool: rules["pools"].get(pool, {}) | own},
        "estate": estate,
        "ladder": ladder,
        "look_ahead": rules["look_ahead"] | {"volatility": 0.2},
    }
