"""Reading and recording paths (date, scenario) in routine steps, a block at a time."""

from esg.arrays import Floats
from wpmodel.kernels.compiling import unfused
from wpmodel.kernels.lanes import Lanes, add_to, load, prefetch
from wpmodel.kernels.routine_layout import RoutineOffice


@unfused
def on_date(path: Floats, date: int, at: int) -> Lanes:
    """The next date's value is far away in memory, so it is asked for now."""
    prefetch(path, (date + 1, at))
    return load(path, (date, at))


@unfused
def pay_out(office: RoutineOffice, path: Floats, step: int, at: int, amount: Lanes) -> None:
    """Cash leaves the holdings at the step's end."""
    add_to(office.carried.assets, (at,), -amount)
    keep(path, step + 1, at, amount)


@unfused
def keep(path: Floats, date: int, at: int, amount: Lanes) -> None:
    """A path that is not wanted is empty."""
    if len(path):
        prefetch(path, (date + 1, at))
        add_to(path, (date, at), amount)
