"""The claims to come from the policies in force, in few enough groups to value at every review.

A *band* is a pool's policies of one kind whose guarantees fall due at about the same time. Each
band has a few claims, such as its maturities and its deaths, and each claim a date and a chance.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esg.arrays import Flags, Floats, Integers
from wpmodel.engine.annuity_book import as_means
from wpmodel.engine.book import Book, steps_left
from wpmodel.engine.claim_dates import groups_like, survival
from wpmodel.fund.distinct import distinct_rows
from wpmodel.kernels.policy_layout import Records

_KIND = (
    "pool",
    "has_units",
    "growth",
    "bonus_costed_at_face",
    "for_life",
    "pays_annuity",
    "has_option",
)
_BAND_ENDS = np.array([1, 2, 3, 5, 7, 10, 14, 20, 27])
"""In years to the next guarantee date, or to maturity."""
_LIFE_BAND_YEARS = 10
"""Whole-of-life policies are also banded by age."""
_PERIOD_ENDS = np.array([3, 10, 20])
"""In years. A band's claims within one of these periods are taken to fall on their mean date."""
_COVER_WHEN_BITING = 0.95
"""A guarantee matters when it is in the money, so lapses are those of the band that has this."""
_HIGHEST_CHANCE = 0.999
"""Of leaving on a guarantee date. Policies stay if it does not bite, so later dates still count."""
_NEGLIGIBLE = 1e-9
_USUAL_ANNUITY = 15.0
"""A price that turns yearly amounts into cash, only to tell how widely guarantees differ."""


class Event(IntEnum):
    DUE_SOON = 0
    """A maturity or a guarantee date within three years, which later decisions can hardly alter."""
    DUE_LATER = 1
    DEATH = 2
    SURRENDER = 3


class Claims(NamedTuple):
    """One pool's, seen from one date. Each field has an entry for each claim, in order of event."""

    band: Integers
    event: Integers
    groups: Records
    """Of ``prospects.GROUP``: the kind of policy, and the steps to the claim."""
    chance: Floats
    dispersion: Floats
    """The variance of ln(guarantee / payout) between the band's policies."""
    premium_share: Floats
    """Of the premiums up to the claim, those that will not have ceased."""
    is_deferred: Flags
    """Whether the guarantee is a deferred annuity."""
    annuities: csr_array | None
    """The mix of annuities (claim, annuity) on which each has an option, if any claim has one."""


class Bands(NamedTuple):
    of_group: Integers
    """For each group of the book's rows, or -1 if it is not in force."""
    number: int
    claims: dict[int, Claims]
    """By the place of each pool that has policies."""


class FutureClaims:
    """For one book. Policies with the same terms are weighted by their opening guarantees."""

    def __init__(self, book: Book) -> None:
        rows, self._per_year = book.of_policy, book.grid.steps_per_year
        example, self._terms_of_row = distinct_rows(rows["group"])
        self._terms = terms = rows[example]
        weights, log_cover = np.maximum(book.guarantee_weights, 1e-100), _log_cover(book)
        self._moments = [np.bincount(self._terms_of_row, weights * log_cover**n) for n in range(3)]
        self._alive = alive = survival(book, np.arange(len(rows)), self._terms_of_row)

        dates = np.arange(1, alive.shape[1])
        running = (terms["entry"][:, None] < dates) & (dates <= terms["maturity"][:, None])
        dying = running * (1 - alive[:, 1:] / np.maximum(alive[:, :-1], 1e-300))
        lapsing = running * _lapse_rates(book, dates)[terms["pool"]]
        dated = (
            np.stack([steps_left(terms, date - 1) == 1 for date in dates.tolist()], axis=1)
            & running
        )
        maturing = dates == terms["maturity"][:, None]
        take_up = min(book.fund.lapses.at_guarantee_date, _HIGHEST_CHANCE)
        early = running * (dates == terms["maturity"][:, None] - 1) * terms["early_share"][:, None]
        due = np.where(maturing, 1, np.maximum(dated * np.maximum(take_up, lapsing), early))
        lapsing = np.where(dated & ~maturing, 0, lapsing)

        staying = np.cumprod((1 - dying) * (1 - lapsing) * (1 - due), axis=1)
        self._staying = np.column_stack([np.ones(len(terms)), staying])
        opening = self._staying[:, :-1]
        self._leaving = {
            Event.DUE_LATER: opening * (1 - dying) * (1 - lapsing) * due,
            Event.DEATH: opening * dying,
            Event.SURRENDER: opening * (1 - dying) * lapsing,
        }
        """The share of the opening policies (terms, step) that leaves at each step's end."""
        self._premiums = np.bincount(self._terms_of_row, book.points.count * book.points.premium)
        self._annuities, self._sizes = book.annuities, book.sizes
        self._bands: dict[int, Bands] = {}

    def at(self, date: int) -> Bands:
        """Before that day's new business."""
        if date not in self._bands:
            self._bands[date] = self._banded(date)
        return self._bands[date]

    def _banded(self, date: int) -> Bands:
        entry, maturity = self._terms["entry"], self._terms["maturity"]
        live = np.flatnonzero((entry < max(date, 1)) & (date < maturity))
        band_of_terms = np.full(len(self._terms), -1)
        if not live.size:
            return Bands(band_of_terms, 0, {})
        terms, year = self._terms[live], self._per_year
        is_dated = steps_left(terms, date) < terms["maturity"] - date
        by_date = np.searchsorted(_BAND_ENDS * year, steps_left(terms, date))
        by_age = terms["for_life"] * ((terms["maturity"] - date) // (_LIFE_BAND_YEARS * year))
        keys = (terms[name] for name in _KIND)
        example, band = distinct_rows(*keys, is_dated, by_date, by_age)
        band_of_terms[live] = band

        alive = np.maximum(self._alive[live, date], 1e-100)
        weight, first, second = (np.bincount(band, each[live] * alive) for each in self._moments)
        dispersion = np.maximum(second / weight - (first / weight) ** 2, 0)
        shares = self._moments[0][live] * alive / weight[band]
        shares /= np.maximum(self._staying[live, date], 1e-200)
        members = csr_array((shares, (band, live)), (len(example), len(self._terms)))

        found = np.concatenate(list(self._claims(members, date, terms["for_life"][example] > 0)))
        found = found[np.argsort(found["event"], kind="stable")]
        claims = {}
        premium_share = self._premium_shares(live, band, found, date)
        options = self._options(band_of_terms[self._terms_of_row], len(example))
        for pool in np.unique(terms["pool"]).tolist():
            is_own = terms["pool"][example][found["band"]] == pool
            own = found[is_own]
            kinds = terms[example[own["band"]]]
            has_option = (kinds["has_option"] > 0) & (own["event"] <= Event.DUE_LATER)
            annuities = None
            if options is not None and has_option.any():
                annuities = csr_array(options[own["band"]].multiply(has_option[:, None]))
                annuities.eliminate_zeros()
            claims[pool] = Claims(
                own["band"].copy(),
                own["event"].copy(),
                groups_like(kinds, own["steps"]),
                own["chance"].copy(),
                dispersion[own["band"]],
                premium_share[is_own],
                kinds["pays_annuity"] > 0,
                annuities,
            )
        return Bands(band_of_terms, len(example), claims)

    def _premium_shares(self, live: Integers, band: Integers, claims: Records, date: int) -> Floats:
        ends = self._terms["premium_end"][live]
        if not ends.any():
            return np.ones(len(claims))
        to_pay = np.where(ends > 0, ends - date, np.inf)
        premiums = (band == claims["band"][:, None]) * (self._premiums[live] * (to_pay > 0))
        paid = premiums * np.minimum(to_pay / claims["steps"][:, None], 1)
        return paid.sum(axis=1) / np.maximum(premiums.sum(axis=1), 1e-300)

    def _options(self, band_of_row: Integers, bands: int) -> csr_array | None:
        """Each band's mix of annuities (band, annuity)."""
        if not self._annuities:
            return None
        with_a_spare = np.where(band_of_row < 0, bands, band_of_row)
        return as_means(self._annuities.weights(with_a_spare, self._sizes, bands + 1))

    def _claims(self, members: csr_array, date: int, for_life: Flags) -> Iterator[Records]:
        for event, leaving in self._leaving.items():
            chances = members @ leaving[:, date:]
            ahead = np.arange(1, chances.shape[1] + 1)
            period = np.searchsorted(_PERIOD_ENDS * self._per_year, ahead)
            is_spread = (event == Event.DUE_LATER) | (for_life & (event == Event.DEATH))
            periods = len(_PERIOD_ENDS) + 1
            place = np.arange(len(chances))[:, None] * periods + period * is_spread[:, None]
            chance, steps = (
                np.bincount(place.ravel(), each.ravel()) for each in (chances, chances * ahead)
            )
            kept = np.flatnonzero(chance > _NEGLIGIBLE)
            claims = np.zeros(len(kept), _CLAIM)
            claims["band"], claims["chance"] = kept // periods, chance[kept]
            claims["steps"] = np.floor(steps[kept] / chance[kept] + 0.5 + _NEGLIGIBLE)
            is_soon = (event == Event.DUE_LATER) & (kept % periods == 0)
            claims["event"] = np.where(is_soon, Event.DUE_SOON, event)
            yield claims


_CLAIM = np.dtype([("band", "i8"), ("event", "i8"), ("steps", "i8"), ("chance", "f8")])


def _log_cover(book: Book) -> Floats:
    """ln(guarantee / asset share) of each row, with all its premiums paid. Beyond 1 either way a
    guarantee is as good as certain or worthless, and would only distort the variance."""
    points, opening = book.points, book.opening
    premiums = points.premium * points.years_of_premiums
    guarantee = opening.guarantee + premiums * book.of_policy["has_units"]
    guarantee *= np.where(book.of_policy["pays_annuity"], _USUAL_ANNUITY, 1)
    ratio = guarantee / np.maximum(opening.asset_share + premiums, 1e-100)
    ratio[book.paid_up] = ratio[book.paying]
    return np.log(np.clip(ratio, math.exp(-1), math.exp(1)))


def _lapse_rates(book: Book, dates: Integers) -> Floats:
    """By (pool, step that ends at each date)."""
    bands = [factor for below, factor in book.fund.lapses.bands() if below > _COVER_WHEN_BITING]
    rates = book.mean_lapse_rates[:, np.minimum(dates - 1, book.grid.steps)]
    return rates * (bands[-1] if bands else 1.0)


def future_claims_of(book: Book) -> FutureClaims:
    return book.once("future claims", lambda: FutureClaims(book))
