"""Whether a study's scenario sets have the bond prices that its annuities are priced from."""

from collections.abc import Iterable, Iterator

import numpy as np

from esg.parameters import Fault
from flows.study.sets import SetPlan
from wpmodel.engine.book import Book
from wpmodel.fund import Fund

_MATERIAL = 0.001
"""Of an annuity's price."""
_WIDEST_GAPS = {10: 2, 20: 5}
"""Between a set's terms, up to each of these, beyond which interpolation biases an option."""


def curve_faults(fund: Fund, sets: Iterable[SetPlan]) -> Iterator[Fault]:
    """A flat gilt yield may serve for distributions, but it would not give a market value."""
    for each in sets if fund.buys_annuities else ():
        if "zero_coupon_price" not in each.series and not each.why_no_deflator:
            cause = f"the {each.measure} set has no zero_coupon_price, which annuities need"
            yield ("scenarios",), cause


def curve_notes(book: Book, sets: Iterable[SetPlan]) -> Iterator[str]:
    if not book.annuities:
        return
    if not book.fund.annuitant_mortality:
        yield "Annuities are priced on fund.mortality, as there is no fund.annuities.mortality."
    for each in sets:
        name = f"The {each.measure} set"
        if "zero_coupon_price" not in each.series:
            yield f"{name} has no zero-coupon prices, so annuities are priced at its gilt yield."
            continue
        terms = np.array(sorted({0.0, *each.model.terms}))
        if (share := book.annuities.share_paid_after(terms[-1])) > _MATERIAL:
            yield (
                f"{name} has no zero-coupon prices beyond {terms[-1]:g} years, so its last forward "
                f"rate prices up to {share:.1%} of an annuity."
            )
        if any((np.diff(terms)[terms[:-1] < end] > gap).any() for end, gap in _WIDEST_GAPS.items()):
            yield (
                f"{name} has few terms, and interpolating between them understates how much an "
                "annuity's price varies. Give every whole term up to 20 years."
            )
