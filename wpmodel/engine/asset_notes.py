"""Where a strategy's rules, costs or hedge see less than the whole of its portfolio."""

from collections.abc import Iterator

from esg.asset_names import CASH, EQUITY, STANDARD
from wpmodel.engine.book import Book
from wpmodel.rules.hedge import RollingPuts
from wpmodel.rules.strategy import Strategy


def asset_notes(strategy: Strategy, book: Book) -> Iterator[str]:
    fund, held = book.fund, strategy.assets_held(book.pools)
    rules = [rule for pool in book.pools for rule in strategy.rules_for(pool)]
    named = [asset for asset in held if asset.name not in STANDARD]
    indices = [asset.name for asset in named if asset.kind == "equities"]
    credit = [asset.name for asset in named if asset.kind == "corporate_bonds"]
    if fund.matched_liabilities:
        yield (
            "Other liabilities and non-profit business are taken to be matched by assets of their "
            "own. No stress moves them, and paths by date and the statutory test leave them out."
        )
    if credit and strategy.reads_curve:
        yield (
            "Rules and hedges that look ahead take fixed interest to be free of risk, and to earn "
            "the risk-free curve. They make no allowance for the spreads on corporate bonds."
        )
    if (named or CASH in held) and any(EQUITY.price_index in rule.NEEDS for rule in rules):
        yield (
            "A rule that revalues assets on a long-term basis takes all growth assets to be the "
            "main equity index, and all fixed interest to be gilts."
        )
    if named and isinstance(strategy.estate.hedge, RollingPuts):
        yield (
            "The estate's puts are on the main equity index alone, so it keeps the risk that "
            f"these move apart from it: {', '.join(indices + credit)}."
        )
    gross = [name for name in credit if fund.asset_class(name).yield_deduction is None]
    if gross and fund.uses_running_yield:
        yield (
            f"The running yield counts the whole spread on {', '.join(gross)}. To allow for "
            "defaults, set a yield_deduction under fund.asset_classes."
        )
    costs = strategy.assets
    says_nothing = "rebalancing_cost" not in costs.model_fields_set
    if (named or CASH in held) and costs.trading_cost and says_nothing:
        yield (
            "The trading_cost is for changes in the equity backing ratio. Switches within growth "
            "assets or within fixed interest are free, unless assets.rebalancing_cost is set."
        )
