"""The functions that price and simulate one contract."""

from algoins.api.pricer import Pricer
from algoins.contract.loading import Changes, ContractLike
from algoins.losses import simulation
from algoins.losses.simulation import Simulation
from algoins.pricing.quote import Quote
from algoins.store.saved import as_contract


def quote(contract: ContractLike, *, offered: float | None = None, changes: Changes = None) -> Quote:
    """Price a contract.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys. A saved quote is priced
            again, and the result's `repricing` says whether anything has changed.
        offered: A gross premium that someone proposes, to be assessed in the result's `offered`.
        changes: Dotted keys to override. None removes a key, and a table changes only the keys that it names.

    Returns:
        A `Quote`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> round(quote.gross_premium, -3)
        118000.0
    """
    return Pricer().quote(contract, offered=offered, changes=changes)


def simulate(contract: ContractLike, *, changes: Changes = None) -> Simulation:
    """Simulate a contract's losses, without pricing them. An endorsed policy's are those of its wordings in turn.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        changes: Dotted keys to override.

    Returns:
        A `Simulation`, whose `ground_up` and `insured` losses are arrays of scenarios × segments.

    Examples:
        >>> import algoins
        >>> algoins.simulate(algoins.sample_contract()).insured.shape
        (10000, 1)
    """
    from algoins.policy.valuation import plan_of

    return simulation.simulate(plan_of(Pricer(megabytes=0), as_contract(contract, changes)))
