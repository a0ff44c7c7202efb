"""Standard errors for smooth functions of several means, which may share their scenarios."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from esg.arrays import Floats, Integers
from esg.sampling.estimates import Estimate
from esg.sampling.two_levels import corrected

_MOST_GROUPS = 256


class Jackknife:
    """Gives each mean as an array: the mean itself, and then the mean with each independent group
    of scenarios left out in turn. Do any arithmetic on such arrays, and ask for the ``estimate``.

    >>> jackknife = Jackknife(np.array([0, 0, 1, 1]))
    >>> jackknife.estimate(2 * jackknife.means([1.0, 3.0, 2.0, 4.0]))
    Estimate(value=np.float64(5.0), standard_error=np.float64(1.0))
    """

    def __init__(self, replicate: Integers) -> None:
        self._replicate = replicate
        self.groups = int((replicate[replicate >= 0] % _MOST_GROUPS).max()) + 1

    def means(self, values: ArrayLike) -> Floats:
        """Of values (scenario, ...) on all the scenarios, or on only the first few of them."""
        values = np.asarray(values, dtype=float)
        values, replicate = corrected(values, self._replicate[: len(values)])
        count, group = len(values), replicate % _MOST_GROUPS
        members = csr_array((np.ones(count), (group, np.arange(count))), (self.groups, count))
        # Measured from the first path, a constant has exactly no error.
        totals = members @ (values - values[0]).reshape(count, -1)
        others = count - np.bincount(group, minlength=self.groups)[:, None]
        whole = totals.sum(axis=0)
        without = (whole - totals) / np.where(others > 0, others, np.nan)
        return values[0] + np.vstack([whole / count, without]).reshape(-1, *values.shape[1:])

    def estimate(self, amounts: ArrayLike) -> Estimate:
        """A plain number has no error."""
        amounts = np.asarray(amounts, dtype=float)
        if not amounts.ndim:
            return Estimate(amounts, np.zeros(()))
        spread = (amounts[1:] - amounts[0]).std(axis=0)
        return Estimate(amounts[0], np.sqrt(self.groups - 1) * spread)
