"""Asking a rule, and refusing an answer that cannot be used."""

import numpy as np

from esg.arrays import Floats
from wpmodel.rules.rule import Rule, RuleError
from wpmodel.rules.views import PoolView


def answer_of(
    rule: Rule, pool: PoolView, quantity: str, by_tranche: bool = False, most: float = 1.0
) -> Floats:
    """A rule's decision, checked. It must be a decimal from 0 to ``most``."""
    shape = pool.asset_share.shape if by_tranche else pool.gilt_yield.shape
    where = f"the rule '{rule.rule}', setting the {quantity} of '{pool.name}' in year {pool.year},"
    try:
        answer = np.asarray(rule.review(pool), dtype=float)
    except Exception as error:
        raise RuleError(f"{where} raised {type(error).__name__}: {error}") from error
    if answer.shape not in (shape, ()):
        raise RuleError(f"{where} gave the shape {answer.shape}, where {shape} is needed")
    usable = (answer >= 0) & (answer <= most) & np.isfinite(answer)
    if not usable.all():
        wrong = answer[~usable].flat[0]
        wanted = f"from 0 to {most:g}" if np.isfinite(most) else "a finite number of 0 or more"
        raise RuleError(f"{where} gave {'NaN' if np.isnan(wrong) else wrong}, not {wanted}")
    return answer if answer.shape else np.full(shape, answer)
