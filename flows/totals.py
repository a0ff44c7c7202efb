"""The totals of a file of policies, as the manifest keeps them and the report shows them."""

from typing import TypedDict

VALUED, WRITTEN_LATER = "valued", "written later"


class Line(TypedDict):
    """The rows of one product and pool that met one fate."""

    outcome: str
    """Valued, written later, or left out by some column."""
    product: str
    pool: str
    rows: int
    totals: dict[str, float | None]
    """Of policies, asset_share, sum_assured, attached_bonus, premium and premium_stopped. One is
    None if a row that was left out has no number for it."""


class FileTotals(TypedDict):
    file: str
    rows_read: int
    lines: list[Line]
