"""The cost of the trades that change a mix, or restore it."""

import numpy as np

from esg.arrays import Floats


class Trading:
    """For the accounts or for the estate. Premiums and claims are met in the day's mix, for
    free."""

    def __init__(self, cost: float) -> None:
        self._cost = cost
        self.left_by_markets: Floats | None = None

    def share_lost(self, mix: Floats, drifted: Floats) -> Floats | float:
        """Of the assets, in buying the ``mix`` for a step at whose end it has ``drifted``."""
        held, self.left_by_markets = self.left_by_markets, drifted
        return 0.0 if held is None else self._cost * np.abs(mix - held)
