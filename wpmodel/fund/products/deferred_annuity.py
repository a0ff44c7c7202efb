"""A conventional deferred annuity. Its sum assured and attached bonus are yearly amounts.

At retirement it is paid the greater of its payout and the price of that annuity. With a
``cash_option``, the policyholder takes that much cash for each 1 a year if it is worth more. An
earlier death or surrender is paid the payout, with no guarantee but any minimum death benefit.
"""

from dataclasses import replace

from wpmodel.fund.products.conventional import CONVENTIONAL

DEFERRED_ANNUITY = replace(
    CONVENTIONAL, name="deferred_annuity", pays_annuity=True, own_columns=("cash_option",)
)
