"""What a product must say about itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Product:
    """The terms in which one kind of policy differs from another.

    The engine never asks for a product by its name. It asks for these terms, and the kernel finds
    each of them under the same name on a cell.
    """

    name: str
    """As it stands in the column ``product``."""
    has_units: bool
    """Whether the guarantee is the face value of units. Each premium then adds to it, bonus is at
    one rate on all of it, and a surrender pays it less any market value reduction. Otherwise the
    sum assured already allows for future premiums, and is cut if they stop."""
    for_life: bool
    """Whether it has no term, and runs until death or the oldest age."""
    bonus_costed_at_face: bool
    """Whether shareholders' transfers take regular bonus at face value, and not discounted from
    the date of the claim."""
    pays_annuity: bool = False
    """Whether the guarantee is a yearly annuity from maturity, and not cash. It is then held at
    that annuity's price, and is not paid on death."""
    own_columns: tuple[str, ...] = ()
    """The optional model point columns that it may use, among those that not every product has."""
