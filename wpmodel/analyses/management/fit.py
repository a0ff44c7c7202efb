"""The weights on the realistic estate's terms, from trial projections.

It is least squares Monte Carlo, working back from the horizon. The terms are closed-form values and
the weights on guarantees cannot be negative, so the proxy keeps its shape in states that the trials
never reached.
"""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats
from esg.economy import Economy
from esg.sampling.sampler import Sampler
from esg.variables import Variables
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.management.trial import without_actions
from wpmodel.engine.book import Book
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import Office
from wpmodel.engine.principles import realistic_terms as terms
from wpmodel.engine.projection import tile_width
from wpmodel.engine.stress import Stress
from wpmodel.kernels.lanes import LANES
from wpmodel.rules.strategy import Strategy

_SHOCKS = np.array([0.0, -0.35, 0.12, -0.12, 0.0, -0.24, 0.25, 0.0])
"""To asset shares today, in turn, so that the first review too has states like a stress's."""
_RATE_SHIFT = 0.015
_FEWEST_PATHS, _MOST_PATHS = 256, 2048
_STIFFNESS = 1.0
"""How many paths' worth of evidence it takes to move a date's weights from the next date's."""
_SIGNED = np.array([term.signed for term in terms.TERMS])


class Trial(NamedTuple):
    strategy: Strategy
    rows: range
    rate_shift: float = 0.0


def fitted_weights(case: CaseRun, strategy: Strategy) -> Variables:
    """In a run with no set that gives values, they are those of the closed form."""
    book, out = case.book(), Variables()
    weights = np.tile(terms.CLOSED_FORM, (book.grid.steps + 1, 1))
    if trials := _trials(case, strategy):
        parts = case.share_out(_project, trials, "Fitting the realistic estate")
        joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
        weights = weights_from(joined, review_dates(book, strategy))
    labels = [f"{term.part}: {term.quantity}" for term in terms.TERMS]
    out.axis("realistic_term", labels, "term of the realistic estate's closed form")
    name = "weight in the realistic estate"
    out.put("realistic_weight", weights, name, "1", ["time", "realistic_term"])
    paths = float(sum(len(each.rows) for each in trials))
    out.put("realistic_fit_paths", paths, "paths that the realistic estate was fitted on", "1")
    return out


def with_weights(strategy: Strategy, weights: Floats) -> Strategy:
    return strategy.model_copy(update={"fitted_weights": tuple(map(tuple, weights.tolist()))})


def review_dates(book: Book, strategy: Strategy) -> list[int]:
    """With the horizon."""
    per_year, month = book.grid.steps_per_year, book.fund.valuation_month
    dates = range(book.grid.steps)
    return [each for each in dates if strategy.reviews.is_due(each, per_year, month)] + [len(dates)]


def trial_projection(
    book: Book, strategy: Strategy, tiles: Tiles, jump: Jump | None
) -> dict[str, Floats]:
    """As ``without_actions`` gives it, with scenarios first."""
    unfitted, own = strategy.model_copy(update={"fitted_weights": None}), jump or Jump()

    def on_tile(markets: Markets) -> dict[str, Floats]:
        shocks = (1 + own.asset_shares) * (1 + np.tile(_SHOCKS, markets.width // LANES)) - 1
        office = Office(book, unfitted, markets, replace(own, asset_shares=shocks))
        return without_actions(office, every_basis=True)

    return tiles.map(tile_width(book, strategy), on_tile)


def weights_from(trials: dict[str, Floats], dates: list[int]) -> Floats:
    """For every date (date, term). What falls after the horizon is valued by the closed form."""
    weights = np.tile(terms.CLOSED_FORM, (dates[-1] + 1, 1))
    deflator = trials["deflator"]
    for part, own in enumerate(terms.TERMS_OF_PART.values()):
        outgo, latest = trials["outgo"][:, :, part], terms.CLOSED_FORM[own]
        to_come = deflator[:, -1] * trials["parts"][:, -1, part]
        for review in reversed(range(len(dates) - 1)):
            to_come = to_come + outgo[:, review + 1] - outgo[:, review]
            values = trials["quantities"][:, review, terms.QUANTITY_OF_TERM[own]]
            gains, today = trials["hedge_gains"][:, review], deflator[:, review]
            latest, hedge = _regressed(
                to_come / today, values, gains / today[:, None], latest, _SIGNED[own]
            )
            to_come = to_come - (gains * hedge).sum(axis=1)
            weights[dates[review] : dates[review + 1], own] = latest
    return weights


def _regressed(
    target: Floats, values: Floats, gains: Floats, prior: Floats, signed: np.ndarray
) -> tuple[Floats, Floats]:
    """The weights on ``values`` and on hedges' ``gains`` (scenario, ...) that best give the target.

    The weights are drawn towards the ``prior`` ones, which settles those that the paths cannot.
    """
    from scipy.optimize import lsq_linear

    expected = (values * prior).sum(axis=1)
    typical = max(np.abs(expected).mean(), np.abs(target).mean())
    if not typical:
        return prior, np.zeros(gains.shape[1])
    size = typical + np.abs(expected)  # the noise grows with it
    gain_sizes = np.maximum(np.sqrt(((gains / size[:, None]) ** 2).mean(axis=0)), 1e-9)
    columns = np.column_stack([values, gains / gain_sizes]) / size[:, None]
    count = len(prior)

    # Sums are by einsum, whose bits do not depend on the machine's threads as those of BLAS do.
    normal = np.einsum("si,sj->ij", columns, columns)
    normal += np.diag(np.r_[np.full(count, _STIFFNESS), np.ones(gains.shape[1])])
    pull = np.einsum("si,s->i", columns, (target - expected) / size)
    root = np.linalg.cholesky(normal)
    lowest = np.r_[np.where(signed, -np.inf, -prior), np.full(gains.shape[1], -np.inf)]
    change = lsq_linear(root.T, np.linalg.solve(root, pull), (lowest, np.inf), "bvls").x
    found = prior + change[:count]
    return np.where(signed, found, np.maximum(found, 0)), change[count:] / gain_sizes


def _trials(case: CaseRun, strategy: Strategy) -> list[Trial]:
    """A model gives paths of their own, half of them from other yield curves. A vendor's set lends
    its first scenarios."""
    assert strategy.realistic
    usual = int(np.clip(case.scenario_count // 4, _FEWEST_PATHS, _MOST_PATHS))
    paths, economy = strategy.realistic.paths or usual, case.pricing_economy
    if not economy:
        return [Trial(strategy, range(min(paths, case.scenario_count)))] * case.has_deflators
    quarter = ceil(paths / 4 / LANES) * LANES
    return [
        Trial(strategy, range(2 * quarter)),
        Trial(strategy, range(2 * quarter, 3 * quarter), _RATE_SHIFT),
        Trial(strategy, range(3 * quarter, 4 * quarter), -_largest_fall(economy)),
    ]


def _largest_fall(economy: Economy) -> float:
    """Rates that are all positive are kept so, since some models need that."""
    lowest = float(-np.diff(np.log(economy.curve.discount(np.arange(0, 150, 0.25)))).max() * 4)
    return min(_RATE_SHIFT, lowest / 2) if lowest > 0 else _RATE_SHIFT


def _project(case: CaseRun, trial: Trial) -> dict[str, Floats]:
    book, economy = case.book(), case.pricing_economy
    if not economy:
        return trial_projection(book, trial.strategy, *case.scenarios(trial.rows))
    economy = Stress(curve=trial.rate_shift).economy(economy)
    sampler = Sampler(case.seed, replicates=1).fresh("realistic estate")
    paths = economy.generate(book.grid, "risk_neutral", sampler, trial.rows)
    tiles = Tiles(paths, book.grid, economy.terms, economy.curve_terms, economy.equity)
    return trial_projection(book, trial.strategy, tiles, case.jump)
