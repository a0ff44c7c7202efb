"""Writes the examples' invented model points. Run it to see how they were made, or to remake them.

python examples/invent_portfolios.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from flows.study.loading import load_plan
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project

HERE = Path(__file__).parent
COLUMNS = "id product count age term asset_share sum_assured attached_bonus premium".split()  # noqa: SIM905


def write(name, rows):
    table = pd.DataFrame(rows).fillna(0)
    table = table.reindex(
        columns=[*COLUMNS, *(each for each in table if each not in COLUMNS)], fill_value=0
    )
    table.round(2).to_csv(HERE / name, index=False, float_format="%.10g", lineterminator="\n")
    return table


def accumulated(rate, years):
    """Of 1 at the start of each year."""
    return ((1 + rate) ** years - 1) / rate * (1 + rate)


def quarter_end():
    """Endowments and unitised savings, with past returns of about 6% and bonuses of about 2%."""
    random, rows = np.random.default_rng(1), []
    for number in range(1, 2001):
        conventional = random.random() < 0.45
        term = int(min(1 + random.gamma(2.2, 5.5), 40))
        past = int(random.integers(4, 26))
        single = random.random() < (0.1 if conventional else 0.55)
        earned, bonus = random.normal(0.05, 0.008), random.normal(0.02, 0.004)
        size = round(random.lognormal(9.4 if single else 6.5, 0.5), -1)
        paid_in = size if single else size * past
        row = {"id": f"P{number:04d}", "count": int(random.integers(5, 70)), "term": term}
        row |= {
            "age": int(np.clip(random.normal(66, 4) - term, 22 + min(past, 10), 80)),
            "premium": 0 if single else size,
        }
        row["asset_share"] = size * ((1 + earned) ** past if single else accumulated(earned, past))
        if conventional:
            assured = round(size * (1.01 ** (past + term) if single else 0.95 * (past + term)), -2)
            row |= {
                "product": "conventional",
                "sum_assured": assured,
                "attached_bonus": assured * ((1 + bonus) ** past - 1),
            }
        else:
            units = size * ((1.015 + bonus) ** past if single else accumulated(0.015 + bonus, past))
            row |= {
                "product": "unitised",
                "sum_assured": paid_in,
                "attached_bonus": units - paid_in,
            }
        rows.append(row)
    write("quarter-end/policies.csv", rows)


def stakeholders():
    """A cohort of twenty-year endowments for each past year, which earned 6% and had 2.5% bonus."""
    policy = {"product": "conventional", "premium": 1000, "sum_assured": 18_500}
    rows = [
        policy
        | {
            "id": f"C{2001 - past}",
            "count": round(1000 / 1.03**past),
            "age": 40 + past,
            "term": 20 - past,
            "duration": past,
        }
        | {
            "asset_share": 1000 * accumulated(0.06, past),
            "attached_bonus": 18_500 * (1.025**past - 1),
            "cohort": f"written in {2001 - past}",
        }
        for past in range(20)
    ]
    write("stakeholders/policies.csv", rows)
    write(
        "stakeholders/new-business.csv",
        [policy | {"id": "new", "count": 1000, "age": 40, "term": 20}],
    )


def trio_life():
    """Volumes follow the paper's story, and are scaled to the asset shares in its Table 2.3."""

    def units(pool, year, count, term, growth=0.0):
        policy = {
            "id": f"{pool} {year}",
            "product": "unitised",
            "pool": pool,
            "count": count,
            "age": 45,
            "term": term,
        }
        return policy | {
            "asset_share": 10_000,
            "sum_assured": 10_000,
            "entry": year - 1979,
            "guaranteed_growth": growth,
        }

    endowment = {
        "product": "conventional",
        "pool": "endowment",
        "age": 35,
        "term": 25,
        "premium": 500,
        "sum_assured": 11_000,
    }
    rows = [
        endowment
        | {
            "id": f"endowment {year}",
            "entry": year - 1978,
            "count": np.interp(year, [1978, 1988, 2000], [1, 3, 0.3]),
        }
        for year in range(1978, 2001)
    ]
    rows += [
        units("pension", year, 1.2 ** (year - 1989), 15, 0.04 * (year <= 1995))
        for year in range(1989, 2003)
    ]
    bonds = [
        units("bond", year, np.interp(year, [1993, 1999, 2002], [1, 5, 2]), 11)
        for year in range(1993, 2003)
    ]
    _scale_to(
        "trio-life/policies.csv",
        "study.yaml",
        rows + bonds,
        {"endowment": 3.4e9, "pension": 4.6e9, "bond": 2.8e9},
    )
    _scale_to(
        "trio-life/bonds.csv",
        "bonds.yaml",
        [each | {"entry": each["entry"] - 14} for each in bonds],
        {"bond": 8.4e9},
    )
    write(
        "trio-life/pensions.csv",
        [
            units("pension", bought, 1, matures + 1 - bought, 0.04 * (bought <= 1995))
            | {"id": f"{bought} to {matures}", "entry": bought - 1988}
            for bought in range(1988, 2003)
            for matures in range(2003, bought + 16)
        ],
    )


def _scale_to(name, study, rows, asset_shares):
    table = write(name, [each | {"count": each["count"] * 1e4} for each in rows])
    points = load_plan((HERE / name).with_name(study))[0].subject.fund.model_points
    for pool, wanted in asset_shares.items():
        held = (points.count * points.asset_share)[points.pool == pool].sum()
        table.loc[table["pool"] == pool, "count"] *= wanted / held
    write(name, table.assign(count=table["count"].round()))


def pension_office():
    """To Ross's A1: mean terms of 18 and 13 years, single premiums 1.94 times new annual ones,
    and those a fifth of all annual premiums. The past return is the one that gives his ratios."""
    regular = {10: 0.25, 15: 0.2, 20: 0.25, 25: 0.3}
    single = {1: 0.05, 5: 0.17, 10: 0.3, 15: 0.2, 20: 0.14, 25: 0.14}

    def cohort(past, earned, growth, scale):
        for kind, terms, size in (("annual", regular, 1000), ("single", single, 10_000)):
            for term, share in ((term, share) for term, share in terms.items() if term > past):
                for name, lapsing, part in (("executive", 1, 0.45), ("personal", 0, 0.55)):
                    premium = size / (1 + 0.07) ** past
                    staying = (1 - lapsing * (0.065 if kind == "annual" else 0.025)) ** past
                    count = (
                        scale
                        * share
                        * part
                        * staying
                        * (1.07 / (1 + growth)) ** past
                        * (1 if kind == "annual" else 0.194)
                    )

                    def fund(rate, years, premium=premium, annual=kind == "annual"):
                        growth = (1 + rate) ** years
                        return premium * (
                            0.96 * accumulated(rate, years) - 0.4 * growth * (years > 0)
                            if annual
                            else 0.96 * growth
                        )

                    assured = fund(0.035, term)
                    yield {
                        "id": f"{kind} {name} {term}-{past}",
                        "product": "conventional", "count": count,
                        "age": 62 - term + past, "term": term - past, "duration": past,
                        "asset_share": fund(earned, past), "sum_assured": assured,
                        "attached_bonus": assured * (1.05**past - 1),
                        "premium": premium * (kind == "annual"), "lapse_multiplier": lapsing,
                    }  # fmt: skip

    def in_force(earned, growth, scale=1.0):
        return pd.DataFrame(
            [row for past in range(25) for row in cohort(past, earned, growth, scale)]
        )

    def new_share(growth):
        table = in_force(0.1, growth).eval("paid = count * premium")
        return table.query("duration == 0")["paid"].sum() / table["paid"].sum()

    growth = brentq(lambda each: new_share(each) - 0.2, 0.01, 0.5)

    def cover(earned):
        table = in_force(earned, growth)
        scale = 1e9 / (table["count"] * table["asset_share"]).sum()
        table = write("pension-office/policies.csv", in_force(earned, growth, scale))
        plan = table.query("duration == 0").drop(columns="duration")
        write(
            "pension-office/new-business.csv", plan.assign(asset_share=plan["asset_share"] / 0.96)
        )
        study = load_plan(HERE / "pension-office/study.yaml", ["horizon=1"])[0]
        tiles = Tiles(study.sets["real_world"].generate(range(1)), study.grid)
        paths = project(
            study.subject.book(), study.cases[0].strategy, tiles, ["statutory_liability"]
        )
        return 1.25e9 / paths["statutory_liability"][0, 0]

    earned = round(brentq(lambda each: cover(each) - 1.29, 0.03, 0.3), 4)
    print(
        f"pension-office: past growth {growth:.1%}, past return {earned:.2%}, A/L "
        f"{cover(earned):.3f}"
    )


if __name__ == "__main__":
    for invent in (quarter_end, stakeholders, trio_life, pension_office):
        invent()
