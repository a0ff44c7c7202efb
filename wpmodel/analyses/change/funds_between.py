"""The funds that lie between the opening and the closing one, as each kind of input is changed."""

from dataclasses import replace

from esg.arrays import Flags
from wpmodel.analyses.change.period import with_future_business_of
from wpmodel.fund import Fund

_DATA = (
    "other_liabilities",
    "non_profit_liabilities",
    "asset_classes",
    "past_actions",
    "valuation_month",
)
_RULES = ("shareholder_share", "bonus_cost_basis", "life_cover")
_NOT_ASSUMPTIONS = ("model_points", "estate", "new_business", *_DATA, *_RULES)
"""Any other field of a fund is an assumption."""


def with_data(fund: Fund, closing: Fund, is_new: Flags, with_estate: bool) -> Fund:
    """With the closing policies, but for the new ones, and the closing balances."""
    later = _taking(fund, closing, (*_DATA, "estate") if with_estate else _DATA)
    if fund.tax.realisation and closing.tax.realisation:
        book_values = {"book_value_ratio": closing.tax.realisation.book_value_ratio}
        realisation = fund.tax.realisation.model_copy(update=book_values)
        later = replace(later, tax=fund.tax.model_copy(update={"realisation": realisation}))
    points = closing.model_points.take(~is_new) if is_new.any() else closing.model_points
    return with_future_business_of(fund, replace(later, model_points=points))


def with_assumptions(fund: Fund, closing: Fund) -> Fund:
    return _taking(closing, fund, _NOT_ASSUMPTIONS)


def with_rules(fund: Fund, closing: Fund) -> Fund:
    """Those of the fund's own terms that are its principles, and not its strategy's."""
    return _taking(fund, closing, _RULES)


def with_new_business(fund: Fund, closing: Fund) -> Fund:
    """Both the policies written in the period and any plan for more."""
    return _taking(fund, closing, ("model_points", "new_business"))


def _taking(fund: Fund, source: Fund, names: tuple[str, ...]) -> Fund:
    return replace(fund, **{name: getattr(source, name) for name in names})
