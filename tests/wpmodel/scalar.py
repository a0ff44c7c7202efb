"""The office for one policy on one path, in plain Python, written from docs/office.md."""

from collections import Counter
from dataclasses import dataclass
from math import ceil, floor, isnan


@dataclass
class Policy:
    number: float
    asset_share: float
    guarantee: float
    sum_assured: float
    smoothed: float
    vested: float


def has_units(point):
    return point["product"] in ("unitised", "whole_of_life")


def is_for_life(point):
    return point["product"] in ("whole_of_life", "conventional_whole_life")


def steps_in(years, h):
    """With any fraction, but for one that is only rounding."""
    return round(years / h) if abs(years - round(years / h) * h) <= 0.005 else years / h


def premium_steps(point, h):
    term = steps_in(point["outstanding"], h)
    return term if isnan(point["premium_term"]) else min(steps_in(point["premium_term"], h), term)


def premium_due(point, steps_gone, h):
    """From each policy in force. In all, they pay for just the part of the step that they owe."""
    to_pay, term = premium_steps(point, h), steps_in(point["outstanding"], h)
    if to_pay <= steps_gone:
        return 0
    return point["premium"] * h * min(to_pay - steps_gone, 1) / min(term - steps_gone, 1)


def option_cost(point, annuities, price, cash, guarantee):
    if point["product"] == "deferred_annuity":
        return max(guarantee / price * point["cash_option"] - cash, 0)
    gain = point["annuity_rate"] * price - 1
    bands = [band for band in annuities.dynamic if gain > band.above]
    take_up = max(bands, key=lambda band: band.above).take_up if bands else annuities.take_up
    return take_up * (1 - annuities.tax_free_cash) * cash * max(gain, 0)


def with_bonus(guarantee, policy, point, h, bonus, on_bonus):
    """The guarantee a step later."""
    if not has_units(point):
        return guarantee + bonus * policy.sum_assured + on_bonus * (guarantee - policy.sum_assured)
    return (guarantee + point["premium"] * h) * max(
        1 + bonus, (1 + point["guaranteed_growth"]) ** h
    )


def policy_step(
    policy,
    point,
    fund,
    payout,
    date,
    h,
    growth,
    trend,
    bonus,
    on_bonus,
    v,
    expense,
    interim=(0, 0),
    earlier=0,
    annuity=1.0,
    assurance=None,
    early_in_group=0.0,
    gross_growth=None,
    ratio=1.0,
    lag=1.0,
):
    """Move a policy from ``date`` (in years) to the next, and return what that moved.

    The bonus also replaces the ``interim`` rates in some ``earlier`` steps. ``annuity`` and
    ``assurance`` are the prices of 1 a year from retirement, and of 1 on death. ``gross_growth`` is
    before expenses and charges.
    """
    moved, lapses, share = Counter(), fund.lapses, fund.shareholder_share
    since, expenses = date - point["entry"], fund.expenses.of(point["pool"], point["product"])
    term, gone = steps_in(point["outstanding"], h), round(since / h)
    last_step, premium = max(ceil(term), 1), premium_due(point, gone, h)
    left, early = last_step - gone - 1, last_step - term
    point = point | {"premium": premium / h}
    moved["premiums"] = policy.number * premium

    guarantee, without_bonus = (
        policy.guarantee,
        with_bonus(policy.guarantee, policy, point, h, 0, 0),
    )
    from_nothing, from_one = (with_bonus(each, policy, point, h, *interim) for each in (0, 1))
    for _ in range(earlier):
        guarantee = (guarantee - from_nothing) / (from_one - from_nothing)
    for _ in range(earlier + 1):
        guarantee = with_bonus(guarantee, policy, point, h, bonus, on_bonus)
    policy.guarantee, added = guarantee, guarantee - without_bonus
    policy.vested = with_bonus(policy.vested, policy, point, h, 0, 0)
    cost = added * (early_in_group * v ** max(left - 1, 0) + (1 - early_in_group) * v**left)
    if is_for_life(point):
        cost = added if has_units(point) else added * assurance
    moved["bonus_cost"] = policy.number * cost
    deductions = expense + expenses.of_premium * premium + cost * share / (1 - share)
    invested, before = policy.asset_share + premium, policy.smoothed + premium
    if expenses.cap is not None:
        grown = max(invested, 0) * gross_growth
        spent = grown * (1 - (1 - expenses.of_asset_share) ** h)
        spent += expense + expenses.of_premium * premium
        overrun = max(spent - grown * (1 - (1 - expenses.cap) ** h), 0)
        moved["expense_overruns"] = policy.number * overrun
        deductions -= overrun
    policy.asset_share = invested * growth - deductions

    rule = payout.smoothing
    policy.smoothed = policy.asset_share
    if rule.rule == "return_averaging":
        policy.smoothed = before * trend - deductions
    elif rule.rule == "reserve":
        carried = before + rule.participation * invested * (growth - 1) - deductions
        closed = 1 - (1 - rule.speed) ** h
        policy.smoothed = carried + closed * (policy.asset_share / rule.cover - carried)
    if rule.largest_change and rule.rule != "like_policies" and before > 0:
        least, most = ((1 + sign * rule.largest_change) ** h * before for sign in (-1, 1))
        policy.smoothed = min(max(policy.smoothed, least), most)

    def pay(number, target, least, event, guaranteed, final_bonus=None):
        if final_bonus is None:
            final_bonus = max(target - policy.guarantee, 0)
        moved["released"] += number * policy.asset_share
        moved["smoothing"] += number * (target - policy.asset_share)
        moved["final_bonus"] += number * final_bonus
        moved[f"{event}_top_ups"] += number * max(least - target, 0)
        moved["vested_claims"] += number * guaranteed

    low, high = payout.target_range or (0, 0)
    range_comes_first = payout.range_applies == "before_smoothing"

    def within_range(amount):
        ends = sorted((low * policy.asset_share, high * policy.asset_share))
        return min(max(amount, ends[0]), ends[1]) if high and not range_comes_first else amount

    claim_factor, surrender_factor = (
        min(max(each, low), high) if high and range_comes_first else each
        for each in (payout.factor, payout.surrender_factor)
    )
    claim = within_range(claim_factor * ratio * policy.smoothed)
    q = fund.mortality.rates[floor(point["age"] + since + 1e-3) - fund.mortality.first_age]
    deaths = policy.number * (1 - (1 - q) ** h)
    multiple, minimum = point["death_benefit_factor"], point["minimum_death_benefit"]
    on_guarantee = 0 if point["product"] == "deferred_annuity" else multiple
    benefit = max(multiple * claim, on_guarantee * policy.guarantee, minimum)
    final_bonus = max(multiple * claim - max(multiple * policy.guarantee, minimum), 0)
    pay(deaths, claim, benefit, "death", max(on_guarantee * policy.vested, minimum), final_bonus)
    if fund.life_cover == "asset_shares" and 0 < deaths < policy.number:
        moved["life_cover"] = moved.pop("death_top_ups")
        policy.asset_share -= moved["life_cover"] / (policy.number - deaths)
        policy.smoothed -= moved["life_cover"] / (policy.number - deaths)
        claim = within_range(claim_factor * ratio * policy.smoothed)

    yearly = lapses.rate
    if point["pool"] in lapses.by_policy_year:
        table = lapses.by_policy_year[point["pool"]]
        yearly = table[min(floor(point["duration"] + since + 1e-3), len(table) - 1)]
    chance = 1 - (1 - min(yearly * point["lapse_multiplier"], 1)) ** h
    bands = [band for band in lapses.dynamic if policy.asset_share < band.below * policy.guarantee]
    if bands:
        chance *= 1 - min(bands, key=lambda band: band.below).reduction
    if not lapses.in_final_year and left * h < 1 - 1e-9:
        chance = 0
    elif not lapses.in_final_year and (left - 1) * h < 1 - 1e-9:
        chance *= 1 - early
    factor = surrender_factor
    if payout.surrender_blend and not is_for_life(point):
        original = max(term * h + (0 if isnan(point["duration"]) else point["duration"]), 1e-9)
        factor += (claim_factor - factor) * max(
            1 - max(left - early, 0) * h / original / payout.surrender_blend, 0
        )
    target, reduction = (
        within_range(factor * ratio * policy.smoothed),
        payout.market_value_reduction,
    )
    least = kept = 0
    if has_units(point):
        units, kept = policy.guarantee, 1 - reduction.limit
        if target < units:
            target = min(within_range(target * lag), units)
        if reduction.at_most_shortfall:
            target = max(target, min(units, policy.asset_share))
        reduced = target < (1 - reduction.threshold) * policy.guarantee
        least = kept * policy.guarantee if reduced else policy.guarantee
        if reduction.taper_years and not is_for_life(point):
            applied = min(left * h / reduction.taper_years, 1)
            least = max(least, units - applied * (units - min(max(target, 0), units)))
            kept = max(kept, 1 - applied)
    dates = [point["guarantee_date"] + k * point["guarantee_interval"] for k in range(100)]
    if point["guarantee_date"] and any(abs(since + h - each) <= 0.005 for each in dates):
        target, least, kept = claim, policy.guarantee, 1
        if claim < policy.guarantee and (left or not point["annuity_rate"]):
            chance = max(chance, lapses.at_guarantee_date)
    leaving = (policy.number - deaths) * chance
    pay(leaving, target, least, "surrender", kept * policy.vested)
    policy.number -= deaths + leaving

    received = max(claim, policy.guarantee) - share * max(claim - policy.guarantee, 0)
    if maturing := policy.number * {0: 1, 1: early}.get(left, 0):
        option = option_cost(point, fund.annuities, annuity, received, policy.guarantee)
        on_vested = option_cost(point, fund.annuities, annuity, policy.vested, policy.vested)
        pay(maturing, claim, policy.guarantee, "maturity", policy.vested + on_vested)
        moved["annuity_options"] = maturing * option
        policy.number -= maturing
    if left and point["withdrawal"]:
        part = min(point["withdrawal"] * h / max(received, 1e-300), 1)
        part = part if part < 1 - 1e-9 else 1
        pay(policy.number * part, claim, policy.guarantee, "surrender", policy.vested)
        if part == 1 and not premium:
            policy.number = 0
        for name in ("asset_share", "guarantee", "sum_assured", "smoothed", "vested"):
            setattr(policy, name, getattr(policy, name) * (1 - part))
    return moved


def make_paid_up(paying, paid_up, point, fund, date, h):
    """Move those who stop paying at an anniversary into the model point's paid-up group."""
    stopping = paying.number * min(fund.lapses.paid_up * point["lapse_multiplier"], 1)
    gone, to_pay = round((date - point["entry"]) / h), premium_steps(point, h)
    if not stopping or gone >= to_pay:
        return
    lost = 0
    if not has_units(point):
        unpaid = (to_pay - gone) / min(steps_in(point["outstanding"], h) - gone, 1)
        lost = paying.sum_assured * min(unpaid / (to_pay + point["duration"] / h), 1)
    for name in ("asset_share", "guarantee", "sum_assured", "smoothed", "vested"):
        arriving = getattr(paying, name) - (0 if name in ("asset_share", "smoothed") else lost)
        together = paid_up.number * getattr(paid_up, name) + stopping * arriving
        setattr(paid_up, name, together / (paid_up.number + stopping))
    paying.number -= stopping
    paid_up.number += stopping


def rows_of(points):
    names = [name for name in vars(points) if name != "labels"] + ["outstanding"]
    return [
        {name: getattr(points, name)[row].item() for name in names} for row in range(len(points))
    ]


def office(fund, strategy, paths, scenario, horizon, steps):
    """The estate and asset shares at each date, for one pool under the dynamic rules."""
    h, points = 1 / steps, rows_of(fund.model_points)
    equity, gilts, yields = (
        each[scenario] for each in (paths.equity_index, paths.bond_index, paths.bond_yield)
    )
    policies = []
    for point in points:
        guarantee, assets = point["sum_assured"] + point["attached_bonus"], point["asset_share"]
        policies.append(
            Policy(point["count"], assets, guarantee, point["sum_assured"], assets, guarantee)
        )
    bonus, mix, estate = strategy.bonus.rate, strategy.investment.equity_backing_ratio, fund.estate
    tax, charge, expenses = fund.tax.on_return, strategy.charge.rate, fund.expenses
    history = [(estate, sum(each.number * each.asset_share for each in policies))]
    for step in range(horizon * steps):
        live = [
            (p, point)
            for p, point in zip(policies, points, strict=True)
            if point["term"] > step * h + 1e-9
        ]
        if step and step % steps == 0:
            rate, margin = yields[step] * (1 - tax) - expenses.of_asset_share - charge, 0
            for policy, point in live:
                assets, guarantee = policy.asset_share, policy.guarantee
                for _ in range(round(point["term"] * steps) - step):
                    premium = point["premium"] * h
                    assets = (assets + premium * (1 - expenses.of_premium)) * (1 + rate) ** h
                    guarantee += premium * (point["product"] == "unitised")
                    guarantee *= (1 + bonus) ** h
                margin += (
                    policy.number * (assets - guarantee) / (1 + rate) ** (point["term"] - step * h)
                )
            target = min(max(0.8 * (yields[step] - 0.01), bonus - 0.01), bonus + 0.01)
            bonus = max(bonus - 0.01 if margin < 0 else target, 0)
            most = strategy.investment.equity_backing_ratio
            mix = min(max(mix + (-0.1 if margin < 0 else 0.1), 0), most)
        if live:
            estate_mix = mix
        returns = equity[step + 1] / equity[step] - 1, gilts[step + 1] / gilts[step] - 1
        estate *= 1 + (1 - tax * bool(live)) * (
            estate_mix * returns[0] + (1 - estate_mix) * returns[1]
        )
        growth = (1 + (1 - tax) * (mix * returns[0] + (1 - mix) * returns[1])) * (
            1 - expenses.of_asset_share
        ) ** h
        expense = expenses.per_policy * h * (1 + expenses.inflation) ** (step * h)
        rate = (1 + bonus) ** h - 1
        for policy, point in live:
            invested = policy.number * (policy.asset_share + point["premium"] * h)
            estate += invested * growth * (1 - (1 - charge) ** h)
            factors = growth * (1 - charge) ** h, 1, rate, rate, (1 + yields[step + 1]) ** -h
            moved = policy_step(
                policy, point, fund, strategy.payout, step * h, h, *factors, expense
            )
            estate -= moved["smoothing"] + sum(moved[name] for name in moved if "top_ups" in name)
        history.append((estate, sum(each.number * each.asset_share for each in policies)))
    return history
