"""The public `Pricer`, which takes a saved quote or a policy as well as a contract."""

from algoins.contract.loading import Changes, Contract, ContractLike
from algoins.contract.transactions import endorsements_in
from algoins.pricing import pricer
from algoins.pricing.explaining import with_options
from algoins.pricing.quote import Quote
from algoins.store.saved import SavedQuote, is_saved_quote


class Pricer(pricer.Pricer):
    """A pricer keeps the stages of recent quotes, so that a change repeats only the work that it touches.

    New expenses repeat nothing, a new objective only the solve, and new terms not the search for a threshold.
    The figures are always those of `algoins.quote`. Threads may share one.

    Args:
        megabytes: The most that the kept stages may take. The least recently used go first.

    Examples:
        >>> import algoins
        >>> pricer, contract = algoins.Pricer(), algoins.sample_contract()
        >>> first = pricer.quote(contract)
        >>> second = pricer.quote(contract, changes={"expenses.variable": 0.2})  # nothing is simulated again
        >>> round(second.gross_premium / first.gross_premium, 2)
        1.25
    """

    def quote(self, contract: ContractLike, *, offered: float | None = None, changes: Changes = None) -> Quote:
        """Price a contract as `algoins.quote` does, with whatever stages are kept.

        Args:
            contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
            offered: A gross premium to assess.
            changes: Dotted keys to override.

        Returns:
            A `Quote`.
        """
        if not is_saved_quote(contract):
            return self._quote(Contract.of(contract, changes), offered)
        saved = SavedQuote.read(contract, changes or {})
        return saved.compared_with(self._quote(saved.contract, saved.offered if offered is None else offered))

    def _quote(self, contract: Contract, offered: float | None) -> Quote:
        quote = with_options(self, contract, offered)
        if not endorsements_in(contract.transactions):
            return quote
        from algoins.policy.valuation import as_endorsed

        return as_endorsed(self, quote)
