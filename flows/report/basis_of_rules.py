"""The base strategy's rules, in words, from the manifest's copy of them with every default."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from flows.report.basis import SECTION
from flows.report.figures import Cell, Table
from flows.report.record import inline
from flows.report.wording import counted, listed, percent, spaced
from flows.study.cases import is_case_key
from flows.study.source import with_value

Keys = Mapping[str, Any]

_BONUS = {
    "fixed": "and stays there",
    "scheduled": "and follows a schedule",
    "bonus_reserve": "and then follows what a bonus reserve valuation can support",
    "terminal_bonus_target": "and is then set to leave a target for final bonus",
    "theoretical": "and then follows the gilt yield and the theoretical equity backing ratio",
}
_MIX = {
    "fixed": "and is kept there",
    "scheduled": "and follows a schedule",
    "floating": "and drifts with markets",
    "cppi": "and then follows the cushion over the guarantees",
    "theoretical": "and follows the theoretical equity backing ratio",
}
_ACTIONS = {
    "stop_enhancements": "stop distributions",
    "take_back_enhancements": "take past ones back",
    "cut_bonus": "cut bonus",
    "cut_equity": "cut equities",
    "raise_charge": "raise the charge",
    "levy": "levy on asset shares",
    "support": "borrow from shareholders",
}
_DISTRIBUTIONS = {
    "run_off": "It is shared out over the run-off, so as to give every policy the same uplift.",
    "surplus": "Each year, {share} of what is over {above} of asset shares is added to them.",
    "realistic_surplus": (
        "Each year, {share} of the realistic estate over {above} of asset shares is added to them."
    ),
}


def rules_table(manifest: Keys, solution: float | None) -> Table:
    """``solution`` is the value that the base's solver found, if it has one."""
    name, rules = next(iter(manifest["study"]["strategies"].items()))
    varied = (rules.get("solve") or {}).get("vary", ())
    for path in [varied] if isinstance(varied, str) else varied:
        with suppress(ValueError):  # the last row names it in any case
            is_a_rule = not is_case_key(path.split(".")[0]) and solution is not None
            rules = with_value(rules, path, solution) if is_a_rule else rules
    topics = {
        "Regular bonus": _bonus(rules["bonus"]),
        "Asset mix": _mix(rules["investment"]),
        "Payouts": _payouts(rules["payout"]),
        "Guarantee charge": _charge(rules["charge"]),
        **{f"The pool '{pool}'": _of_pool(own) for pool, own in rules["pools"].items()},
        "The estate": _estate(rules["estate"], rules["ladder"]),
        "Actions": _actions(rules),
        "This case": _own_keys(rules),
    }
    rows: list[list[Cell]] = [[topic, " ".join(each)] for topic, each in topics.items()]
    note = f"These are the main rules of '{name}'. The appendix has every key that the study gives."
    headings = ["Topic", "What is assumed"]
    return Table(SECTION, "Management", headings, [row for row in rows if row[1]], note)


def _bonus(rule: Keys) -> Iterator[str]:
    course = _BONUS.get(rule["rule"], f"and follows the rule '{rule['rule']}'")
    if rule["rule"] == "dynamic":
        course = (
            f"and moves by up to {percent(rule['step'])} a year towards "
            f"{percent(rule['yield_share'])} of the gilt yield in excess of "
            f"{percent(rule['margin'])}. It is cut when guarantees are at risk"
        )
    if rule["rule"] == "scheduled":
        yield "Bonus follows a schedule."
    else:
        yield f"Bonus starts at {percent(rule['rate'])}, {course}."
    if rule.get("maximum_rate") is not None:
        yield f"It is never over {percent(rule['maximum_rate'])}."


def _mix(rule: Keys) -> Iterator[str]:
    course = _MIX.get(rule["rule"], f"and follows the rule '{rule['rule']}'")
    if rule["rule"] == "dynamic":
        course = (
            f"and is cut when guarantees are at risk, to no less than {percent(rule['minimum'])}. "
            "It is restored when they are not"
        )
    ratio = rule.get("equity_backing_ratio")
    start = "" if ratio is None else f"starts at {percent(ratio)}, "
    course = course if start else course.removeprefix("and ").removeprefix("then ")
    yield f"The share in equities and property {start}{course}."


def _payouts(rule: Keys) -> Iterator[str]:
    smoothing = rule["smoothing"]
    is_smoothed = smoothing["rule"] != "none" or smoothing["largest_change"] is not None
    base = "smoothed asset share" if is_smoothed else "asset share, with no smoothing"
    yield f"A claim is paid the greater of its guarantee and {percent(rule['factor'])} of {base}."
    if rule.get("rule", "standard") != "standard":
        yield f"The rule '{rule['rule']}' adjusts that."
    if rule["on_surrender"] is not None:
        yield f"A surrender is based on {percent(rule['on_surrender'])}."
    if smoothing["rule"] not in ("none", "like_policies"):
        yield f"Smoothing is by {spaced(smoothing['rule'])}."
    if (limit := smoothing["largest_change"]) is not None:
        what = (
            "Like policies' payouts" if smoothing["rule"] == "like_policies" else "Smoothed values"
        )
        yield f"{what} are held to a change of {percent(limit)} a year."
    if bounds := rule.get("target_range"):
        when = ", before smoothing" * (rule["range_applies"] == "before_smoothing")
        low, high = map(percent, bounds)
        yield f"The target range is {low} to {high} of asset share{when}."
    if rule.get("recycling"):
        yield "Smoothing's profits and losses go back to asset shares."


def _charge(rule: Keys) -> Iterator[str]:
    if rule.get("rule", "fixed") != "fixed":
        yield f"It starts at {percent(rule['rate'])} a year, and follows '{rule['rule']}'."
    elif rule["rate"] or rule["by_product"]:
        yield f"Asset shares pay the estate {percent(rule['rate'])} a year."
    else:
        yield "There is no guarantee charge."
    yield from (f"For {spaced(n)} it is {percent(rate)}." for n, rate in rule["by_product"].items())
    if rule.get("years") is not None:
        yield f"It ends after {counted(rule['years'], 'year')}."
    if rule.get("lifetime_cap") is not None:
        yield f"It may come to {percent(rule['lifetime_cap'])} in all."


def _of_pool(rules: Keys) -> Iterator[str]:
    kinds = {"bonus": _bonus, "investment": _mix, "payout": _payouts, "charge": _charge}
    for kind, in_words in kinds.items():
        if rules.get(kind):
            yield from in_words(rules[kind])


def _estate(rules: Keys, ladder: Sequence[Keys]) -> Iterator[str]:
    if (ratio := rules["equity_backing_ratio"]) is None:
        yield "It is invested as asset shares are."
    else:
        yield f"It holds {percent(ratio)} in equities and property."
    if rules["hedge"]:
        yield "It hedges the guarantees."
    if not (plan := rules["distribution"]):
        yield "It is never distributed."
    elif text := _DISTRIBUTIONS.get(plan.get("rule", "surplus")):
        yield text.format(share=percent(plan.get("share", 1)), above=percent(plan["above"]))
    else:
        yield f"It is distributed by the rule '{plan['rule']}'."
    if rules["shortfall"] == "policyholders":
        yield "If it runs out, the deficit is levied on asset shares."
    elif not any(rung["action"] == "support" for rung in ladder):
        yield "If it runs out, claims are still paid in full, as if with support from outside."


def _actions(rules: Keys) -> Iterator[str]:
    if not rules["discretion"]:
        yield "Management has no discretion, so the first year's bonus and asset mix stand."
        return
    by_trigger: dict[float, list[str]] = {}
    for rung in rules["ladder"]:
        action = _ACTIONS.get(rung["action"], spaced(rung["action"]))
        by_trigger.setdefault(rung["below"], []).append(action)
    for below, actions in by_trigger.items():
        level = f"{percent(below)} of asset shares" if below else "zero"
        yield f"If the realistic estate is under {level}: {listed(actions, 'and then')}."


def _own_keys(rules: Keys) -> Iterator[str]:
    if own := {key: value for key, value in rules.items() if is_case_key(key) and key != "sweep"}:
        yield f"It has these keys of its own, which come before anything above: {inline(own)}."
    if rules.get("sweep"):
        yield "It is the first of a sweep. Its name has the values that it takes."
