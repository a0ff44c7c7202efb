"""A conventional whole-of-life policy: an endowment with no term.

The sum assured and its bonuses are paid on death, or at the oldest age. Premiums often cease at an
age such as 85, which the column ``premium_term`` gives. Shareholders' transfers take a bonus at its
value as a whole-of-life assurance.
"""

from dataclasses import replace

from wpmodel.fund.products.conventional import CONVENTIONAL

CONVENTIONAL_WHOLE_LIFE = replace(
    CONVENTIONAL, name="conventional_whole_life", for_life=True, own_columns=()
)
