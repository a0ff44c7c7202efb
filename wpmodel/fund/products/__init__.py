"""The kinds of policy. A new one is listed here."""

from wpmodel.fund.products.conventional import CONVENTIONAL
from wpmodel.fund.products.product import Product
from wpmodel.fund.products.unitised import UNITISED
from wpmodel.fund.products.whole_of_life import WHOLE_OF_LIFE

ALL_PRODUCTS: tuple[Product, ...] = (CONVENTIONAL, UNITISED, WHOLE_OF_LIFE)
