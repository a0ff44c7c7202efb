"""The terms of the realistic estate's closed form, and the weights that they have before a fit."""

from typing import NamedTuple

import numpy as np

from wpmodel.engine.ledger import Reason

PARTS = {
    "guarantees": Reason.GUARANTEES,
    "options": Reason.ANNUITY_OPTIONS,
    "smoothing": Reason.SMOOTHING,
    "charges": Reason.CHARGES,
    "expenses": Reason.EXPENSES,
}
"""What the estate is to pay, with the ledger's reason for each. Charges are negative."""


class PutBasis(NamedTuple):
    """One way that the years to come might go. A fit blends them, to follow the actual rules."""

    name: str
    keeps_bonus: bool
    mix: float | None
    """Or None for the day's own."""


PUT_BASES = (
    PutBasis("as things stand", True, None),
    PutBasis("with no equities", True, 0.0),
    PutBasis("with 30% in equities and no more bonus", False, 0.3),
    PutBasis("with 70% in equities", True, 0.7),
    PutBasis("with 70% in equities and no more bonus", False, 0.7),
)
PUTS = ("guarantees due soon", "guarantees due later", "guarantees on death", "on surrender")
"""One for each ``Event``."""


class Term(NamedTuple):
    part: str
    quantity: str
    weight: float
    """In the closed form."""
    signed: bool = False
    """Whether a fit may make it negative. If not, the proxy keeps its shape in any stress."""


TERMS = (
    *(
        Term("guarantees", f"{put}, {basis.name}", float(basis is PUT_BASES[0]))
        for basis in PUT_BASES
        for put in PUTS
    ),
    Term("guarantees", "a hundredth of claims on death", 0.0),
    Term("guarantees", "a hundredth of claims", 0.0),
    Term("guarantees", "payouts over asset shares", 0.0, signed=True),
    Term("guarantees", "payouts over asset shares, to be recycled", 0.0, signed=True),
    Term("guarantees", "business to come", 0.0),
    Term("options", "annuity options", 1.0),
    Term("options", "annuity options on forward rates", 0.0),
    Term("options", "annuity options on payouts alone", 0.0),
    Term("options", "business to come", 0.0),
    Term("smoothing", "payouts over asset shares", 1.0),
    Term("smoothing", "payout factor", 1.0),
    Term("smoothing", "smoothing account", 1.0),
    Term("smoothing", "payouts over asset shares, to be recycled", 0.0),
    Term("smoothing", "a hundredth of claims", 0.0, signed=True),
    Term("smoothing", "guarantees due later, as things stand", 0.0, signed=True),
    Term("smoothing", "business to come", 0.0, signed=True),
    Term("charges", "charges", 1.0),
    Term("charges", "a hundredth of claims", 0.0, signed=True),
    Term("charges", "guarantees due later, as things stand", 0.0, signed=True),
    Term("charges", "business to come", 0.0, signed=True),
    Term("expenses", "a hundredth of claims", 0.0, signed=True),
    Term("expenses", "expenses per policy", 0.0),
    Term("expenses", "business to come", 0.0),
)
QUANTITIES = tuple(dict.fromkeys(term.quantity for term in TERMS))
"""The puts come first, by basis and then by event."""
PLACE_OF = {name: place for place, name in enumerate(QUANTITIES)}
QUANTITY_OF_TERM = np.array([QUANTITIES.index(term.quantity) for term in TERMS])
TERMS_OF_PART = {part: np.flatnonzero([term.part == part for term in TERMS]) for part in PARTS}
CLOSED_FORM = np.array([term.weight for term in TERMS])
