"""The prices of annuities and assurances, and the repricing of deferred annuities."""

from esg.arrays import Floats, Integers
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import LANES, Lanes, exp, load, spread, store
from wpmodel.kernels.policy_layout import Amounts, Policies, Records
from wpmodel.kernels.policy_state import read, record, write


@kernel
def whole_year_prices(log_prices: Floats, below: Integers, share: Floats, prices: Floats) -> None:
    """Fill ``prices`` (whole years, scenario), from ln P at a curve's own terms.

    Each year lies its ``share`` of the way from the term ``below`` it to the next.
    """
    for year in range(len(prices)):
        for at in range(0, prices.shape[1], LANES):
            near, far = load(log_prices, (below[year], at)), load(log_prices, (below[year] + 1, at))
            store(prices, (year, at), exp(near + share[year] * (far - near)))


@kernel
def forward_prices(
    payments: Floats,
    chosen: Integers,
    life: Integers,
    years_deferred: Integers,
    bond_prices: Floats,
    prices: Floats,
) -> None:
    """Set the ``prices`` (annuity, scenario) of the ``chosen`` annuities, as at their retirement.

        a = sum over j of payments[life, j] P(n + j) / P(n)

    n is ``years_deferred``, which like ``life`` has an entry for each one chosen.
    """
    for at in range(0, prices.shape[1], LANES):
        for place in range(len(chosen)):
            deferred = years_deferred[place]
            value = _value(payments, life[place], 0, payments.shape[1], bond_prices, deferred, at)
            store(prices, (chosen[place], at), value / load(bond_prices, (deferred, at)))


@kernel
def assurance_values(
    claims: Floats,
    chosen: Integers,
    groups: Integers,
    step: int,
    ends: Integers,
    discount: Floats,
    values: Floats,
) -> None:
    """Set ``values`` (group, scenario): those at the end of ``step``, of 1 paid on a claim.

    ``claims`` (row, step) has the shares that claim in each step, up to the row's end. ``groups``
    and ``ends`` have an entry for each row, and ``discount`` is (steps ahead, scenario).
    """
    for row in chosen:
        to_claim = 1e-300
        for later in range(step, ends[row]):
            to_claim += claims[row, later]
        for at in range(0, values.shape[1], LANES):
            value = _value(claims, row, step, ends[row] - step, discount, 0, at)
            store(values, (groups[row], at), value * (1 / to_claim))


@inline
def _value(
    amounts: Floats, row: int, first: int, count: int, prices: Floats, first_price: int, at: int
) -> Lanes:
    """Of ``count`` amounts in a row, each at its price. Two totals let the additions overlap."""
    even, odd = spread(0.0), spread(0.0)
    for k in range(0, count - 1, 2):
        even += amounts[row, first + k] * load(prices, (first_price + k, at))
        odd += amounts[row, first + k + 1] * load(prices, (first_price + k + 1, at))
    if count % 2:
        even += amounts[row, first + count - 1] * load(prices, (first_price + count - 1, at))
    return even + odd


@kernel
def reprice(policies: Policies, cells: Records, chosen: Integers, earlier_prices: Floats) -> None:
    """Move the guarantees of the ``chosen`` cells of deferred annuities to the latest prices."""
    features = policies.features
    for block in range(len(policies.state)):
        for index in chosen:
            cell = record(cells, index)
            for row in range(cell.first, cell.end):
                place = (record(policies.rows, row).annuity, block * LANES)
                change = load(policies.annuity_prices, place) / load(earlier_prices, place)
                held = read(policies, features, block, row)
                repriced = Amounts(
                    held.in_force,
                    held.asset_share,
                    held.guarantee * change,
                    held.sum_assured * change,
                    held.smoothed,
                    held.vested * change,
                )
                write(policies, features, block, row, repriced)
