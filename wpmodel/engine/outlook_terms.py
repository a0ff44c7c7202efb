"""What rules are told of premiums that cease and of annuities, for groups of a pool's policies."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers
from wpmodel.engine.annuity_book import as_means
from wpmodel.engine.book import Book
from wpmodel.engine.claim_dates import claim_shares
from wpmodel.engine.in_force import InForce
from wpmodel.engine.premiums import premiums_left
from wpmodel.kernels.claim_dates import Grouping
from wpmodel.kernels.policy_layout import Records
from wpmodel.rules.look_ahead import Expected
from wpmodel.rules.premium_stops import PremiumStops
from wpmodel.rules.retirements import Retirements


def with_terms_by_date(
    expected: Expected,
    policies: InForce,
    grouping: Grouping,
    name: Hashable,
    step: int,
    counts_options: bool,
) -> Expected:
    """``expected`` has the groups of ``grouping``, whose cells are in force in ``step``.

    ``name`` tells that grouping from the book's others.
    """
    book = policies.book
    if not (book.annuities or book.has_ceasing_premiums):
        return expected
    key = ("outlook terms", name, grouping.survivors_only)
    ceasing, shares, steps, weights = book.once(
        key, partial(_of_grouping, policies, grouping, step)
    )
    if ceasing.size:
        place = np.zeros(len(policies.cells), dtype=np.int64)
        place[ceasing] = np.arange(len(ceasing))
        premium = policies.by_group(ceasing, place, len(ceasing)).premium
        expected = replace(expected, stops=PremiumStops(shares, steps, premium))
    return _with_annuities(expected, policies, weights, counts_options)


def with_terms_by_tranche(
    expected: Expected, policies: InForce, chosen: Flags, step: int, date: int, counts_options: bool
) -> Expected:
    """``expected`` has a group for each of the ``chosen`` tranches."""
    book, weights = policies.book, None
    steps = premiums_left(book, book.tranches[chosen], step, date)
    stops = PremiumStops.of_groups(expected.groups["steps_left"], steps, expected.totals.premium)
    if annuities := book.annuities:
        by_tranche = book.once(
            "annuities by tranche",
            lambda: as_means(annuities.weights(book.tranche_of_row, book.sizes, len(chosen))),
        )
        weights = by_tranche[np.flatnonzero(chosen)]
    return _with_annuities(replace(expected, stops=stops), policies, weights, counts_options)


def _of_grouping(
    policies: InForce, grouping: Grouping, step: int
) -> tuple[Integers, csr_array, Floats, csr_array | None]:
    """The cells whose premiums cease, their shares and steps as ``PremiumStops`` has them, and the
    weight of each annuity in each group."""
    book, cells = policies.book, policies.cells[grouping.cells]
    ceasing, shares, steps = np.zeros(0, dtype=np.int64), csr_array((0, 0)), np.zeros(0)
    if (left := premiums_left(book, cells, step, grouping.date)) is not None:
        places = np.flatnonzero(np.isfinite(left))
        with_deaths = (cells["for_life"][places] > 0) | (not grouping.survivors_only)
        ceasing, steps = grouping.cells[places], left[places]
        every_claim = claim_shares(grouping, places, with_deaths).tocoo()
        after_the_stop = grouping.groups["steps_left"][every_claim.row] > steps[every_claim.col]
        every_claim.data *= after_the_stop
        shares = every_claim.tocsr()
        shares.eliminate_zeros()

    places = np.flatnonzero(cells["pays_annuity"] | cells["has_option"])
    if not places.size:
        return ceasing, shares, steps, None
    by_cell = book.once(
        ("annuities by cell", policies.level), partial(_by_cell, book, policies.cells)
    )
    survivors = claim_shares(grouping, places, np.zeros(len(places), dtype=bool))
    return ceasing, shares, steps, as_means(survivors @ by_cell[grouping.cells[places]])


def _by_cell(book: Book, cells: Records) -> csr_array:
    assert book.annuities
    cell_of_row = np.repeat(np.arange(len(cells)), cells["end"] - cells["first"])
    return book.annuities.weights(cell_of_row, book.sizes, len(cells))


def _with_annuities(
    expected: Expected, policies: InForce, weights: csr_array | None, counts_options: bool
) -> Expected:
    """``weights`` (group, annuity) add up to 1 in each group that buys any."""
    annuities, prices = policies.book.annuities, policies.annuity_prices
    if weights is None or not weights.nnz:
        return expected
    assert annuities
    used = np.unique(weights.indices)
    weights, terms = weights[:, used], annuities.terms[used]
    retirements = Retirements(
        annuities.assumptions,
        deferred=weights @ terms["deferred"].astype(float) > 0,
        years_to_payments=weights @ annuities.years_to_payments[used],
        option_ratio=weights @ annuities.option_ratios(used, prices),
    )
    has_options = terms["annuity_rate"].any() or terms["cash_option"].any()
    uplift = weights @ annuities.uplifts(used, prices) if has_options and counts_options else None
    return replace(expected, retirements=retirements, option_uplift=uplift)
