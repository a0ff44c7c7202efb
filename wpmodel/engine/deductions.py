"""The rates of expense and of guarantee charge that each product bears in each pool."""

from functools import partial
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Markets
from wpmodel.fund.model_points import PRODUCTS
from wpmodel.fund.past_actions import by_pool
from wpmodel.kernels.policy_layout import EXPENSES, Records
from wpmodel.rules.strategy import Strategy


def expense_rates(book: Book) -> Records:
    """Of ``EXPENSES`` (pool, product)."""
    return book.once("expense rates", partial(_expense_rates, book))


def _expense_rates(book: Book) -> Records:
    rates = np.zeros((len(book.pools), len(PRODUCTS)), EXPENSES)
    for pool, product in np.ndindex(rates.shape):
        own = book.fund.expenses.of(book.pools[pool], PRODUCTS[product])
        cap = np.inf if own.cap is None else own.cap
        rates[pool, product] = own.of_asset_share, own.of_premium, own.initial, own.per_policy, cap
    return rates


def planned_charges(book: Book, strategy: Strategy) -> Floats:
    """Each pool's yearly guarantee charge (pool, year), averaged over its products.

    The years run to the horizon or to the last maturity, whichever is later.
    """
    last_date = max(book.grid.steps, book.of_policy["maturity"].max())
    years = np.arange(last_date // book.grid.steps_per_year + 1)
    by_size = book.once("products' shares", partial(_product_shares, book))[0]
    taken = by_pool(book.fund.past_actions.charges, book.pools)
    rates = [
        [strategy.charge_for(pool).planned(product, years, past) for product in PRODUCTS]
        for pool, past in zip(book.pools, taken, strict=True)
    ]
    return (by_size[:, :, None] * np.array(rates)).sum(axis=1)


def differ_by_product(book: Book, strategy: Strategy) -> bool:
    """Whether each product needs accounts of its own."""
    charges_differ = any(strategy.charge_for(pool).by_product for pool in book.pools)
    return bool(book.fund.expenses.by_product) or charges_differ


def expense_amounts(book: Book) -> Floats:
    """``expense_index`` at every date, before any rise in prices."""
    expenses, grid = book.fund.expenses, book.grid
    return book.once(
        "expense amounts", lambda: grid.step_length * (1 + expenses.inflation) ** grid.times
    )


def expense_index(book: Book, markets: Markets, date: int) -> Floats:
    """In the step that starts at ``date``, the expense of a policy that costs 1 a year today."""
    amount = expense_amounts(book)[date]
    if book.fund.expenses.follow_prices:
        return amount * markets["inflation_index"][date]
    return np.full(markets.width, amount)


class PoolDeductions(NamedTuple):
    """What rules assume of a pool: its products' yearly rates, averaged over its model points.

    A cap limits the proportional expense. Rules take no credit for it on the other two.
    """

    of_asset_share: float
    of_premium: float
    per_policy: float


def pool_deductions(book: Book) -> list[PoolDeductions]:
    rates = expense_rates(book)
    by_size, by_premium, by_count = book.once("products' shares", partial(_product_shares, book))
    means = (
        by_size * np.minimum(rates["of_asset_share"], rates["cap"]),
        by_premium * rates["of_premium"],
        by_count * rates["per_policy"],
    )
    return [PoolDeductions(*each) for each in np.sum(means, axis=2).T.tolist()]


def _product_shares(book: Book) -> Floats:
    """Of each pool, by size, by premium and by number (measure, pool, product)."""
    points, rows = book.points, book.of_policy
    totals = np.zeros((3, len(book.pools), len(PRODUCTS)))
    measures = book.sizes, points.count * points.premium, points.count
    for total, weights in zip(totals, measures, strict=True):
        np.add.at(total, (rows["pool"], rows["product"]), np.maximum(weights, 1e-100))
    return totals / totals.sum(axis=2, keepdims=True)
