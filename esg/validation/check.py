"""The outcome of a validation check, and the threshold that allows for many tests."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

FALSE_ALARM = 1e-3
"""The intended chance that a sound run fails any one of a family of statistical tests."""

IMMATERIAL = 1e-5
"""A relative error that passes whatever the sampling error: room for rounded input files."""

_ERRORS_TO_SPARE = 2
"""Standard errors by which a gap must be short of a material one, for its check to pass."""

Outcome = Literal["passed", "failed", "too few scenarios to tell"]
TOO_FEW: Outcome = "too few scenarios to tell"


@dataclass(frozen=True)
class Check:
    """A check has one of three outcomes. Show ``outcome``; ``passed`` decides the exit status."""

    name: str
    passed: bool
    """Whether no fault was found. That is also so when there were too few scenarios to find one."""
    detail: str
    conclusive: bool = True
    """False if sampling error could be hiding a fault that is large enough to matter."""

    @property
    def outcome(self) -> Outcome:
        if not self.passed:
            return "failed"
        return "passed" if self.conclusive else TOO_FEW

    @classmethod
    def of_gaps(
        cls,
        name: str,
        detail: str,
        *,
        gap: ArrayLike,
        allowed: ArrayLike,
        standard_error: ArrayLike,
        material: ArrayLike,
    ) -> Self:
        """Judge estimates that should each be zero. The four arrays broadcast together.

        It fails if any gap is beyond what sampling error has ``allowed``, or is not a number.
        It passes only if every gap is also clearly smaller than a ``material`` one.

        >>> for gap, error in ((0.001, 0.001), (0.046, 0.001), (0.046, 0.02), (np.nan, 0.02)):
        ...     sizes = {"allowed": 5 * error, "standard_error": error, "material": 0.02}
        ...     print(Check.of_gaps("the curve", "", gap=gap, **sizes).outcome)
        passed
        failed
        too few scenarios to tell
        failed
        """
        size = np.abs(np.asarray(gap, dtype=float))
        within_noise = np.isfinite(size) & (size <= np.asarray(allowed))
        if not within_noise.all():
            return cls(name, False, detail)
        ruled_out = largest_plausible(size, standard_error) <= np.asarray(material)
        return cls(name, True, detail, conclusive=bool(ruled_out.all()))

    def record(self) -> dict[str, Any]:
        """The check as a manifest holds it."""
        return asdict(self) | {"outcome": self.outcome}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """From a manifest. Those of the first release have only two outcomes."""
        conclusive = record.get("conclusive", True)
        return cls(record["name"], record["passed"], record["detail"], conclusive)


def largest_plausible(gap: ArrayLike, standard_error: ArrayLike) -> Any:
    """The largest true gap that an estimate of it does not rule out."""
    return np.abs(gap) + _ERRORS_TO_SPARE * np.asarray(standard_error)


def tally(checks: Iterable[Check]) -> str:
    """How many checks had each outcome, in words.

    >>> tally([Check("a", True, ""), Check("b", True, "", conclusive=False), Check("c", False, "")])
    '1 of 3 checks passed, 1 failed, 1 had too few scenarios to tell'
    """
    counts = Counter(each.outcome for each in checks)
    parts = [f"{counts['passed']} of {counts.total()} checks passed"]
    if counts["failed"]:
        parts.append(f"{counts['failed']} failed")
    if counts[TOO_FEW]:
        parts.append(f"{counts[TOO_FEW]} had {TOO_FEW}")
    return ", ".join(parts)


def critical_value(tests: int, replicates: int, false_alarm: float = FALSE_ALARM) -> float:
    """How many standard errors each of a family of tests may miss by.

    It is Student's two-sided limit with Bonferroni's correction, which holds however the tests
    are correlated.

    >>> round(critical_value(tests=1, replicates=10_000), 2), round(critical_value(100, 32), 2)
    (3.29, 5.27)
    """
    return float(-stdtrit(max(replicates - 1, 1), false_alarm / (2 * tests)))
