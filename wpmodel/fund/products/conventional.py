"""A conventional endowment, for regular premiums or a single one.

The sum assured and the bonuses attached to it are paid at maturity or on earlier death. A
surrender has no guarantee.
"""

from wpmodel.fund.products.product import Product

CONVENTIONAL = Product(
    "conventional",
    has_units=False,
    for_life=False,
    bonus_costed_at_face=False,
    own_columns=("annuity_rate",),
)
