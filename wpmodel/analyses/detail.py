"""Cash flows and policies' values as columns for another model, and the totals that tie them to
the fund's own results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.arrays import Floats
from esg.validation.check import Check
from wpmodel.analyses.policy_values import mean_over_groups
from wpmodel.analyses.sample import Sample
from wpmodel.engine.cash_flows import ITEMS, Item
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.policy_values import POLICY_ITEMS
from wpmodel.fund import Fund

Columns = dict[str, Any]
Totals = dict[str, float]

NO_PRODUCT, NEW_BUSINESS = "(the fund)", "(new business)"
_ROUNDING = 1e-9
"""Of the size of the totals."""
_VALUES: dict[str, dict[str, int]] = {
    "asset_share": {"asset_share": 1},
    "premiums": {"premiums": 1},
    "guaranteed_benefits": {"guaranteed_benefits": 1},
    "discretionary_benefits": {"benefits": 1, "guaranteed_benefits": -1},
    "liability": {"benefits": 1, "premiums": -1},
    "expenses": {"expenses": 1},
    "liability_with_expenses": {"benefits": 1, "premiums": -1, "expenses": 1},
    "guarantee_cost": {"guarantee_cost": 1},
    "annuity_option_cost": {"annuity_option_cost": 1},
    "smoothing_cost": {"from_estate_smoothing": 1},
    "guarantee_charges": {"from_estate_charges": -1},
    "distributions": {"from_estate_distributions": 1},
    "levies": {"from_estate_levies": -1},
    "shareholder_transfers": {"shareholder_transfers": 1},
}
"""Each of a policy's values, as a sum of the engine's items."""


def policy_columns(fund: Fund, totals: Floats, sizes: Floats) -> Columns:
    """From totals (group, item, row) with expenses. Any planned new business is the last row."""
    points, items = fund.model_points, [*POLICY_ITEMS, "expenses"]
    columns: Columns = {
        "id": np.append(points.id, NEW_BUSINESS),
        "product": np.append(points.product, ""),
        "pool": np.append(points.pool, ""),
        "count": np.append(points.count, np.nan),
    }
    for name, weights in _VALUES.items():
        parts = [sign * totals[:, items.index(item)] for item, sign in weights.items()]
        value, error = mean_over_groups(np.sum(parts, axis=0), sizes)
        columns[name] = value + 0.0
        if name != "asset_share":
            columns[f"{name}_se"] = error
    rows = len(points) + bool(fund.new_business)
    return {name: values[:rows] for name, values in columns.items()}


def cash_flow_columns(
    products: list[str], year_ends: list[str], totals: Floats, sizes: Floats
) -> Columns:
    """A row for each product and year, from totals (group, item, product, year)."""
    value, error = mean_over_groups(totals, sizes)
    columns: Columns = {
        "product": np.repeat([*products, NO_PRODUCT], len(year_ends)),
        "year_to": np.tile(year_ends, len(products) + 1),
    }
    for place, name in enumerate(ITEMS):
        columns |= {name: value[place].ravel(), f"{name}_se": error[place].ravel()}
    return columns


def totals_of_the_fund(sample: Sample, scenarios: int) -> Totals:
    """From its own projection, on the first so many scenarios."""

    def mean(name: str) -> Floats:
        return sample[name][:scenarios].mean(axis=0)

    stakes, outgo = mean("deflated_cash_flows"), mean("deflated_estate_outgo")
    totals = {
        "asset_share": mean("opening_asset_shares"),
        "liability": stakes[Party.POLICYHOLDERS],
        "guarantee_cost": mean("deflated_guarantee_payments").sum(),
        "annuity_option_cost": outgo[Reason.ANNUITY_OPTIONS],
        "smoothing_cost": outgo[Reason.SMOOTHING],
        "guarantee_charges": -outgo[Reason.CHARGES],
        "distributions": outgo[Reason.DISTRIBUTIONS],
        "levies": -outgo[Reason.LEVIES],
        "shareholder_transfers": mean("deflated_transfers")[Party.SHAREHOLDERS]
        - outgo[Reason.SUPPORT],
    }
    return {name: float(each) + 0.0 for name, each in totals.items()}


def totals_of_policies(columns: Columns) -> Totals:
    return {name: float(columns[name].sum()) for name in _VALUES}


def totals_of_cash_flows(deflated: Floats) -> Totals:
    """From means (item, product, year). Asset shares left at the horizon count as benefits."""
    of = deflated.sum(axis=(1, 2))
    left = deflated[Item.ASSET_SHARES, :, -1].sum()
    totals = {
        "liability": of[Item.BENEFITS] + left - of[Item.PREMIUMS],
        "guarantee_cost": of[Item.DEATH_TOP_UPS : Item.MATURITY_TOP_UPS + 1].sum(),
        "annuity_option_cost": of[Item.ANNUITY_OPTIONS],
        "guarantee_charges": of[Item.GUARANTEE_CHARGES],
        "shareholder_transfers": of[Item.SHAREHOLDER_TRANSFERS],
    }
    return {name: float(each) for name, each in totals.items()}


def adds_up(what: str, parts: Mapping[str, float], fund: Mapping[str, float]) -> Check:
    names = [name for name in fund if name in parts]
    size = max(sum(abs(fund[name]) for name in fund), 1.0)
    gaps = np.array([abs(parts[name] - fund[name]) / size for name in names])
    detail = f"largest gap {gaps.max():.1e} of the fund, in {names[gaps.argmax()]}"
    return Check(f"{what} add up to the fund's", bool(gaps.max() <= _ROUNDING), detail)
