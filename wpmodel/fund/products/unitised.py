"""A unitised policy with a term, such as a pension.

The face value of its units is guaranteed at maturity, on death, on withdrawals, and on surrender
at a guarantee date. The units may have a guaranteed rate of growth.
"""

from wpmodel.fund.products.product import Product

UNITISED = Product(
    "unitised",
    has_units=True,
    for_life=False,
    bonus_costed_at_face=False,
    own_columns=("guaranteed_growth", "guarantee_date", "withdrawal", "annuity_rate"),
)
