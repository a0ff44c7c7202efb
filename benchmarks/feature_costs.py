"""What each feature costs when it alone is turned on, on the tidy fund and on the closed fund."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.released import CLOSED_FUND
from benchmarks.setting import GRID, RULES, best_times, fund, policies, scenarios
from flows.study.loading import load_plan
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Tiles
from wpmodel.engine.projection import project
from wpmodel.rules.strategy import Strategy


def each_feature(plain, rules, tiles, durations, column):
    """``plain`` and ``rules`` have none of them, and every policy has one duration."""

    def work(breakdown=(), more_rules=None, **changes):
        book = Book(replace(plain, **changes), tiles.grid, breakdown)
        return partial(project, book, Strategy.model_validate(rules | (more_rules or {})), tiles)

    estate = rules.get("estate", {}) | {"distribution": {"above": 0.1, "share": 0.2}}
    works = {
        "none": work(),
        "breakdown": work(breakdown=[column]),
        "smoothing": work(more_rules={"payout": {"smoothing": {"largest_change": 0.1}}}),
        "paid-up policies": work(lapses=plain.lapses.model_copy(update={"paid_up": 0.03})),
        "distribution": work(more_rules={"estate": estate}),
        "life cover": work(life_cover="asset_shares"),
        "start dates": work(model_points=replace(plain.model_points, duration=durations)),
    }
    times, answers = best_times(*works.values())
    assert all(each["imbalance"].max() < 1e-10 for each in answers)
    ratios = (f"{name} {each / times[0]:.2f}" for name, each in zip(works, times, strict=True))
    return ", ".join(list(ratios)[1:])


def measure():
    rows = np.arange(10_000)
    tidy = fund(policies(len(rows)).assign(duration=10))
    points = replace(tidy.model_points, labels={"line": (rows % 3).astype(str)})
    tiles = Tiles(scenarios(1000), GRID)
    yield "tidy: " + each_feature(
        replace(tidy, model_points=points), RULES, tiles, rows % 2400 / 100, "line"
    )

    if not CLOSED_FUND.is_dir():
        yield f"the closed fund is left out: {CLOSED_FUND} is not here"
        return
    plan, _ = load_plan(CLOSED_FUND / "study.yaml")
    real, own = plan.subject.fund, plan.sets["risk_neutral"]
    plain = replace(
        real,
        model_points=replace(real.model_points, duration=np.full(len(real.model_points), 10.0)),
        lapses=real.lapses.model_copy(update={"paid_up": 0.0}),
    )
    rules = plan.study.strategies["ppfm"] | {"payout": {}, "estate": {"equity_backing_ratio": 0.1}}
    tiles = Tiles(own.generate(range(own.count)), plan.grid, own.model.terms)
    yield "closed: " + each_feature(plain, rules, tiles, real.model_points.duration, "line")
