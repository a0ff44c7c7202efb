"""The arrays that the policy kernels work on.

The *state* holds each model point's amounts in each scenario. Its axes are (block, row, slot,
lane): a block is eight scenarios, which are its lanes, and a row is a model point. Dates are
counted in steps, and rates are for one step.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esg.arrays import Floats, Integers

Records = NDArray[np.void]

IN_FORCE, ASSET_SHARE, GUARANTEE = range(3)
"""The slots that every state has. ``Features`` says where any others are."""


class Amounts(NamedTuple):
    """What a model point has. All but the first are for one policy."""

    in_force: Any
    asset_share: Any
    guarantee: Any
    """In cash. For a deferred annuity it is the yearly amount times the annuity's price, as are the
    sum assured and what is vested."""
    sum_assured: Any
    smoothed: Any
    """The smoothed asset share, from which payouts are set."""
    vested: Any
    """The guarantee as it would be with no bonus after today."""


class Totals(NamedTuple):
    """Over some policies in force."""

    in_force: Any
    asset_share: Any
    guarantee: Any
    sum_assured: Any
    premium: Any
    """For the coming step."""


TOTAL = Totals._make(range(len(Totals._fields)))
"""Each item's place along an axis of them."""


class Movements(NamedTuple):
    """What a step moves, in total over some policies."""

    premiums: Any
    bonus_cost: Any
    """Of regular bonus, on the basis that shareholders' transfers use."""
    released: Any
    """The asset shares of the policies that leave."""
    smoothing: Any
    """Their payouts before any guarantee, less those asset shares."""
    final_bonus: Any
    """Their payouts above the guarantee, before shareholders take a part."""
    vested_claims: Any
    """The part of their claims that was already guaranteed today."""
    life_cover: Any
    """Death benefits above the payout, where the survivors' asset shares pay for them."""
    death_top_ups: Any
    surrender_top_ups: Any
    """With those on withdrawals."""
    maturity_top_ups: Any
    annuity_options: Any
    """What guaranteed annuity rates and cash options add to maturities."""
    expense_overruns: Any
    """Expenses above their cap, which asset shares have been spared."""


MOVED = Movements._make(range(len(Movements._fields)))
"""Each item's place along an axis of them."""


POLICY = np.dtype(
    [
        ("premium", "f8"),
        ("withdrawal", "f8"),
        ("sum_assured", "f8"),
        ("paid_up_chance", "f8"),  # at an anniversary
        ("paid_up_row", "i8"),  # the row that its paid-up policies join
        ("issue", "f8"),  # exactly, so it may fall between steps
        ("death_column", "i8"),  # in the table of death rates
        ("lapse_column", "i8"),
        ("early_share", "f8"),  # of its survivors, who mature a step before the cell does
        ("premium_end", "f8"),  # exactly
        ("minimum_death_benefit", "f8"),
        ("death_benefit_factor", "f8"),
        ("annuity", "i4"),  # its row in the annuity prices, if it buys one
        ("pays_annuity", "?"),
        ("guarantee_date_today", "?"),
    ],
    align=True,
)
"""What is the same for a model point in every scenario."""

THIS_STEP = np.dtype(
    [
        ("premium", "f8"),
        ("units_bought", "f8"),  # the premium again, if the policy has units
        ("premium_expense", "f8"),
        ("death_column", "i4"),
        ("lapse_column", "i4"),
        ("death_rate", "f8"),  # this and the rest are looked up at each step
        ("deaths_per_survivor", "f8"),  # if asset shares pay for life cover, and anyone survives
        ("lapse_rate", "f8"),
        ("surrender_factor", "f8"),
    ]
)
"""What the kernel's busiest loop reads of a model point. It is kept small, to stay in the cache."""

STOPPING = np.dtype(
    [
        ("chance", "f8"),
        ("premium", "f8"),
        ("unpaid_share", "f8"),  # of the sum assured, which they lose
        ("unpaid_sum", "f8"),  # that share of the model point's own sum assured
        ("paid_up_row", "i8"),
    ]
)
"""How a model point's policies become paid-up. It is looked up at each anniversary."""

EXPENSES = np.dtype(
    [(name, "f8") for name in ("of_asset_share", "of_premium", "initial", "per_policy", "cap")]
)
"""Yearly, as ``Expenses`` describes them. With no cap it is infinite."""

PRODUCT_TERMS = ("has_units", "for_life", "bonus_costed_at_face", "pays_annuity")
"""As ``Product`` describes them."""

CELL = np.dtype(
    [
        ("first", "i8"),  # row
        ("end", "i8"),  # the row after its last
        ("pool", "i8"),
        ("account", "i8"),
        ("segment", "i8"),
        ("tranche", "i8"),  # this and the next two mean something only in a cell of one tranche
        ("issue", "i8"),
        ("regular", "i8"),  # whether it pays premiums, and has a known start date
        ("entry", "i8"),  # when it is written, or 0 if it is in force today
        ("entry_year", "i8"),
        ("maturity", "i8"),  # of its last policies
        ("early_share", "f8"),  # the mean of those of its group's rows
        ("premium_end", "i4"),  # the date after its last premium, or 0 if they run to maturity
        ("group", "i4"),  # of the rows with the same terms, however cells happen to split them
        ("guarantee_date", "i8"),  # the first, or 0 for none
        ("interval", "i8"),  # between guarantee dates, or 0 if there is only one
        ("growth", "f8"),  # guaranteed, of units
        ("paid_up", "i8"),  # whether it holds the policies that have left another cell as paid-up
        ("paid_up_cell", "i8"),  # the cell that its paid-up policies join, or -1
        ("withdraws", "i8"),
        ("product", "i1"),  # its place in the list of products
        ("has_option", "i1"),  # a guaranteed annuity rate, or a deferred annuity's cash option
        ("own_death_benefit", "i1"),  # whether any row pays other than a maturity would
        *((name, "i1") for name in PRODUCT_TERMS),
    ],
    align=True,
)
"""Neighbouring rows with one pool, one product and the same dates to come."""


class Features(NamedTuple):
    """The parts of a policy's arithmetic that a projection needs. The kernel skips the rest."""

    decrements: bool = True
    """Whether any policy can die or lapse."""
    sum_assured_slot: int = 0
    """Where the state holds it, or 0 if it never differs from the model point's."""
    smoothed_slot: int = 0
    """Or 0 if there is no smoothing."""
    vested_slot: int = 0
    """Or 0 if no result needs it."""
    uplifts: bool = False
    """Whether distributions or levies can scale asset shares between steps."""
    further_bonus: bool = False
    """Whether a bonus can be more than one rate on the guarantee: if it has two tiers, or if it is
    declared in arrears for several steps."""
    payouts_differ: bool = False
    """Whether a death and a lapse must be entered apart: in their payouts or in their asset
    shares."""
    payout_factors: bool = False
    """Whether a payout can differ from the smoothed value, before any guarantee."""
    surrender_guarantees: bool = False
    """Whether a surrender can be topped up to more than zero."""
    life_cover: bool = False
    """Whether asset shares pay for it."""
    own_death_benefits: bool = False
    """Whether any policy has a minimum or a multiple on death, or no guarantee then."""
    expense_caps: bool = False
    """Whether the estate bears any expenses above a cap."""
    payout_limits: bool = False
    """Whether a payout has a multiple that varies by scenario, a target range, or a market value
    reduction that looks at the asset share."""


class Smoothing(NamedTuple):
    """As ``rules.payout.Smoothing`` describes it."""

    participation: float
    speed: float
    cover: float
    least_growth: float
    greatest_growth: float
    """Or 0 if there is no cap."""


class Basis(NamedTuple):
    """The assumptions and payout terms that hold throughout a projection, for some pools."""

    lapse_bands: int
    """It must stay first, since a tailored kernel replaces it by position."""
    lapse_limits: tuple[float, ...]
    """Falling ratios of asset share to guarantee. A tuple, so that the loop over it unrolls."""
    lapse_factors: tuple[float, ...]
    lapse_free_steps: int
    """Before maturity."""
    take_up: float
    """The least share that leaves on a guarantee date, if the guarantee then bites."""
    shareholder_share: float
    payout_factor: float
    surrender_factor: float
    surrender_blend: float
    reduction_limit: float
    reduction_threshold: float
    reduction_at_most_shortfall: bool
    reduction_taper_steps: float
    least_multiple: float
    greatest_multiple: float
    """Of the asset share, for a payout before its guarantee. It is 0 if there is no range."""
    smoothing: Smoothing
    steps_per_year: int


class StepBonus(NamedTuple):
    """One step's rates of regular bonus."""

    on_sum: Floats
    on_bonus: Floats
    on_units: Floats


class StepRates(NamedTuple):
    """What the office has settled for a step. The last axis is the scenario."""

    growth: Floats
    """The factor on an asset share after tax and proportional charges, by account."""
    trend: Floats
    """The factor on a smoothed value, by account."""
    bonus: StepBonus
    """By pool, as are the next three."""
    interim_bonus: StepBonus
    interim_steps: Integers
    """At a declaration in arrears: the earlier steps in which ``bonus`` replaces the interim
    one."""
    bonus_discount: Floats
    """One step's factor for costing bonus."""
    expense_index: Floats
    """The step's expense for a policy whose yearly one is 1 today."""
    expense_room: Floats
    """What a cap leaves for other expenses after the proportional one, for each 1 invested, by
    account. It is read only where there is a cap."""
    payout_ratio: Floats
    """A multiple on every payout, by account."""
    reduction_lag: Floats
    """A further one on units that bear a reduction, whose rates were set at an earlier date."""


class StepTotals(NamedTuple):
    """What a step adds up."""

    by_cell: Floats
    """The policies in force, as the step finds them and then leaves them (block, cell, item of
    ``Totals``, lane)."""
    by_account: Floats
    """As it leaves them (item of ``Totals``, account, scenario)."""
    movements: Floats
    """(item of ``Movements``, segment, scenario)"""


class DecrementRates(NamedTuple):
    """Rates (step, column). ``POLICY`` has each model point's columns."""

    death: Floats
    lapse: Floats


class Policies(NamedTuple):
    """The policies on a tile of scenarios, as the kernels are given them.

    Kernels replace the first two fields by position, so those must stay first.
    """

    first_block: int
    """The block with which the state starts. Only routine steps hold less than a whole tile."""
    features: Features
    state: Floats
    rows: Records
    """Of ``POLICY``."""
    this_step: Records
    """Of ``THIS_STEP``, as the latest step looked it up."""
    stopping: Records
    """Of ``STOPPING``. It is empty if no policy can become paid-up."""
    uplift: Floats
    """A factor (pool, scenario) that the state's asset shares and smoothed values have yet to be
    multiplied by. A distribution or a levy waits here, and so needs no pass of its own."""
    policies_per_unit: Floats
    """For business whose size follows prices (entry year, scenario). Its amounts stay in today's
    money and its number in force carries the inflation, so a unit is less than one policy."""
    expenses: Records
    """Of ``EXPENSES``, for each account."""
    annuity_prices: Floats
    """Of 1 a year at retirement, as the latest yield curve implies it (annuity, scenario)."""
    option_uplifts: Floats
    """For annuities that are now being bought, what an option adds (annuity, scenario): to each 1
    of cash under a guaranteed rate, and to each 1 of a deferred annuity's price."""
    assurances: Floats
    """The cost of 1 of bonus on a whole-of-life policy (group of rows, scenario)."""
