"""A unitised whole-of-life bond. It is a unitised policy with no term."""

from dataclasses import replace

from wpmodel.fund.products.unitised import UNITISED

WHOLE_OF_LIFE = replace(
    UNITISED,
    name="whole_of_life",
    for_life=True,
    bonus_costed_at_face=True,
    own_columns=("guaranteed_growth", "guarantee_date", "withdrawal"),
)
