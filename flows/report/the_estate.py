"""The one figure that is shown as the estate, of the several that results hold.

It is the solvency balance sheet's surplus funds where there is one. Otherwise it is the estate's
stake from transfers, which has less noise than its stake from cash flows. The two are the same,
unless the fund plans to distribute its estate, to write new business or to borrow.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

ESTATE = "the_estate"
_STAKE = "stake_from_transfers"
_ROUNDING = 1e-7
"""Of the assets."""


def with_the_estate(results: xr.Dataset) -> xr.Dataset:
    """With that figure as a result, and with its errors, if the run gives values."""
    if _STAKE not in results or ESTATE in results:
        return results
    stake = {
        ESTATE + ending: results[_STAKE + ending].sel(party="estate", drop=True)
        for ending in ("", "_se", "_difference_se")
        if _STAKE + ending in results
    }
    if "surplus_funds" not in results:
        return results.assign(stake)
    # A case with no solvency figures has none for the estate, unless its stake means the same.
    surplus, distributes = results["surplus_funds"], planned_distributions(results) != 0
    differs = _stake_differs(results)
    stands_in = surplus.isnull() & ~distributes & (not differs[0])
    is_stake = stands_in | (surplus.notnull() & ~differs)
    own = {name: results.get(name.replace(ESTATE, "surplus_funds"), np.nan) for name in stake}
    return results.assign({name: each.where(is_stake, own[name]) for name, each in stake.items()})


def differs_from_its_stake(results: xr.Dataset) -> bool:
    """Whether in any case the estate's stake is only what is left of it, after the fund's plans."""
    return "surplus_funds" in results and bool(_stake_differs(results).any())


def is_after_distributions(results: xr.Dataset, place: int) -> bool:
    """Whether a case's figure is net of planned distributions."""
    if _STAKE not in results or not abs(planned_distributions(results)[place]) > 0:
        return False
    if "surplus_funds" not in results:
        return True
    return bool(results["surplus_funds"][place].notnull() & ~_stake_differs(results)[place])


def planned_distributions(results: xr.Dataset) -> xr.DataArray:
    return results["estate_outgo"].sel(reason="distributions", drop=True)


def _stake_differs(results: xr.Dataset) -> xr.DataArray:
    gap = results["surplus_funds"] - results[_STAKE].sel(party="estate", drop=True)
    return abs(gap) > _ROUNDING * abs(results["opening_assets"])
