"""The kinds of policy. A new one is listed here."""

from typing import Any

from esg.parameters import nearest
from wpmodel.fund.products.conventional import CONVENTIONAL
from wpmodel.fund.products.conventional_whole_life import CONVENTIONAL_WHOLE_LIFE
from wpmodel.fund.products.deferred_annuity import DEFERRED_ANNUITY
from wpmodel.fund.products.product import Product
from wpmodel.fund.products.unitised import UNITISED
from wpmodel.fund.products.whole_of_life import WHOLE_OF_LIFE

ALL_PRODUCTS: tuple[Product, ...] = (
    CONVENTIONAL,
    UNITISED,
    WHOLE_OF_LIFE,
    CONVENTIONAL_WHOLE_LIFE,
    DEFERRED_ANNUITY,
)


def refuse_unknown_products(by_product: dict[str, Any]) -> dict[str, Any]:
    """A validator, for a study key that maps products' names to their terms."""
    names = [product.name for product in ALL_PRODUCTS]
    for name in by_product:
        if name not in names:
            raise ValueError(f"'{name}' is not a product; {nearest(name, names)}")
    return by_product
