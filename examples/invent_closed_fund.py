"""Writes the extract of the closed-fund example. Every figure in it is invented.

python examples/invent_closed_fund.py
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

TODAY = np.datetime64("2025-12-31")
POLICIES = 1_000


class Plan(NamedTuple):
    share: float
    """Of the policies."""
    sold: tuple[int, int]
    """The first and last years."""
    ages: tuple[float, float]
    """Today."""
    joint: float
    """The share that are on two lives."""
    paid_up: float


PLANS = {
    "END": Plan(0.10, (1998, 2008), (42, 68), 0.2, 0.1),  # savings endowment
    "LCE": Plan(0.06, (1998, 2004), (48, 66), 0.6, 0.05),  # low-cost mortgage endowment
    "WOL": Plan(0.20, (1975, 1999), (55, 94), 0.0, 0.2),  # conventional whole of life
    "DAN": Plan(0.10, (1985, 1994), (54, 64.9), 0.0, 0.5),  # deferred annuity
    "RAC": Plan(0.14, (1984, 1988), (57, 64.9), 0.0, 0.55),  # pension with an annuity option
    "PP4": Plan(0.06, (1989, 1994), (54, 66.5), 0.0, 0.6),  # units with guaranteed growth
    "PPU": Plan(0.16, (1995, 2005), (44, 66.5), 0.0, 0.6),  # unitised pension
    "BND": Plan(0.18, (1995, 2008), (62, 93), 0.4, 0.0),  # unitised bond
}


def invent_extract(policies=POLICIES, seed=1):
    """One row a policy, as an administration system would give it, with dates day first."""
    random = np.random.default_rng(seed)
    shares = [each.share for each in PLANS.values()]
    number = random.choice(len(PLANS), policies, p=shares)
    plan = np.array(list(PLANS))[number]
    _, sold, ages, joint, paid_up = (
        np.array(each)[number] for each in zip(*PLANS.values(), strict=True)
    )

    def of(*codes):
        return np.isin(plan, codes)

    def perhaps(chance):
        return random.random(policies) < chance

    endowment, bond, units = of("END", "LCE"), of("BND"), of("PP4", "PPU", "BND")
    pension = of("DAN", "RAC", "PP4", "PPU")
    age = random.uniform(*ages.T)
    duration = np.minimum(2026 - random.uniform(sold[:, 0], sold[:, 1] + 1), age - 20)
    born, started = years_ago(age), years_ago(duration)
    second_age = np.maximum(age + random.normal(-1, 3, policies), duration + 18)
    term = np.ceil(duration) + random.integers(0, 12, policies)
    matures = np.where(endowment, years_after(started, term), years_after(born, 65))
    ceases = np.where(of("WOL"), years_after(born, 85), matures)
    paying = ~bond & ~perhaps(paid_up) & (ceases > TODAY)

    # Past premiums have earned about 6% a year, and past bonus has been about 2% a year.
    yearly = random.lognormal(np.where(of("WOL"), 4.6, 6.3), 0.5)
    years_paid = duration * np.where(paying, 1, random.uniform(0.4, 1, policies))
    single = random.lognormal(9.2, 0.6, policies)

    def grown(rate):
        regular = yearly * ((1 + rate) ** years_paid - 1) / rate
        return np.where(bond, single, regular) * (1 + rate) ** np.where(
            bond, 0.6 * duration, duration - years_paid
        )

    asset_share = grown(random.normal(0.05, 0.005, policies))
    years_left = np.where(of("WOL"), np.maximum(88 - age, 3), np.maximum(65 - age, 0))
    years_left = np.where(endowment, term - duration, years_left)
    at_claim = (asset_share + yearly * paying * years_left) * 1.025**years_left
    guarantee = at_claim * random.normal(0.82, 0.08, policies)
    guarantee /= np.where(of("DAN"), 14, 1)  # a pension a year
    basic = guarantee / 1.02**duration
    unit_value = asset_share * random.normal(np.where(of("PP4"), 0.95, 0.85), 0.08)

    frequency = random.choice([12, 4, 1], policies, p=[0.75, 0.05, 0.2])
    fifth_anniversary = years_after(started, 5 * np.ceil(duration / 5 + 0.001))
    status = np.where(paying | bond, "In force", "Paid up")
    columns = {
        "Policy": np.char.mod("P%07d", np.arange(1, policies + 1)),
        "Plan": plan,
        "Status": np.where(perhaps(0.005), "Claim admitted", status),
        "Sex": np.where(perhaps(0.58), "M", "F"),
        "Date of birth": written(born),
        "Second date of birth": written(years_ago(second_age), perhaps(joint)),
        "Start date": written(started),
        "Maturity date": written(matures, endowment | pension),
        "Premiums cease": written(ceases, ~bond),
        "Frequency": np.select([~paying, frequency == 12, frequency == 4], ["", "M", "Q"], "A"),
        "Instalment": yearly / frequency * paying,
        "Basic sum": basic * (~units & ~of("DAN")),
        "Pension pa": basic * of("DAN"),
        "Unit value": unit_value * units,
        "Declared bonus": (guarantee - basic) * ~units,
        "Minimum death benefit": np.round(1.6 * guarantee, -2) * of("LCE"),
        "MVR free date": written(fifth_anniversary, bond & perhaps(0.5)),
        "Withdrawal": np.round(0.04 * single, -1) * (bond & perhaps(0.3)),
        "Asset share": asset_share,
    }
    return pd.DataFrame(columns).round(2)


def years_ago(years):
    return TODAY - np.rint(365.25 * years).astype("timedelta64[D]")


def years_after(dates, years):
    """An anniversary. That of 29 February is 1 March."""
    month = dates.astype("datetime64[M]")
    later = month + (12 * np.asarray(years)).astype("timedelta64[M]")
    return later.astype("datetime64[D]") + (dates - month.astype("datetime64[D]"))


def written(dates, given=True):
    distinct, which = np.unique(dates, return_inverse=True)
    texts = np.array([day.strftime("%d/%m/%Y") for day in distinct.tolist()])
    return np.where(given, texts[which], "")


def write_extract(path, policies=POLICIES):
    invent_extract(policies).to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    write_extract(Path(__file__).parent / "closed-fund/policies.csv")
