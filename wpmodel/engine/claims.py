"""Who pays for a step's claims, and who receives them."""

from dataclasses import dataclass, field

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.ledger import Ledger, Reason
from wpmodel.kernels.policy_layout import Movements
from wpmodel.kernels.settlement import Settled, enter_claims, settle


@dataclass
class Payments:
    """To and from policies in one step (segment, scenario)."""

    premiums: Floats
    benefits: Floats
    guaranteed: Floats
    """The part of the benefits that was already guaranteed today."""
    released: Floats
    """The asset shares of the policies that left, and what survivors paid for their life cover."""
    top_ups: Floats
    """With a first axis for the kind of claim: death, surrender and maturity."""
    smoothing: Floats
    annuity_options: Floats
    """The part of the benefits that guaranteed annuity rates and cash options added."""
    expense_overruns: Floats
    """The policies' expenses above their cap, which the estate bore."""
    shareholder_transfers: Floats
    loadings: Floats | float = 0.0
    """The part of the premiums that went straight to the estate."""
    from_estate: dict[Reason, Floats] = field(default_factory=dict)
    """Charges, distributions and levies at the step's end, if the policies are being itemised."""
    from_estate_at_start: dict[Reason, Floats] = field(default_factory=dict)
    """The same, for the board's meeting on the valuation date. Only the first step has any."""

    def add_from_estate(self, reason: Reason, amounts: Floats) -> None:
        self.from_estate[reason] = self.from_estate.get(reason, 0.0) + amounts


def pay_claims(
    moved: Movements, shareholder_share: float, ledger: Ledger, flows: dict[str, Floats]
) -> Payments:
    """Enter the claims in the ledger, and their totals in ``flows``."""
    by_segment = settle(moved, shareholder_share)
    whole = Settled(*map(total, by_segment))
    enter_claims(ledger, whole, shareholder_share)
    flows.update(whole._asdict(), life_cover_charges=total(moved.life_cover))
    return Payments(
        moved.premiums,
        by_segment.benefits,
        moved.vested_claims,
        released=moved.released + moved.life_cover,
        top_ups=np.array([moved.death_top_ups, moved.surrender_top_ups, moved.maturity_top_ups]),
        smoothing=moved.smoothing,
        annuity_options=moved.annuity_options,
        expense_overruns=moved.expense_overruns,
        shareholder_transfers=by_segment.shareholder_transfers,
    )
