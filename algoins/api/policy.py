"""The functions that follow a policy through its term."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from algoins.api.options import as_day
from algoins.api.pricer import Pricer
from algoins.contract.loading import Changes
from algoins.policy.claim_list import ClaimList
from algoins.policy.endorsement import Endorsed, endorse_policy
from algoins.policy.monitoring import Monitoring, run_monitor
from algoins.policy.plans import PolicyPlans
from algoins.policy.settlement import Statement, settle_policy
from algoins.policy.term_rows import DateColumn, TermRows
from algoins.store.policies import PolicyLike, policy_record, policy_with_data


def monitor(
    quote: PolicyLike,
    scores: Any,
    *,
    claims: Any = None,
    date: DateColumn = None,
    ignore: Sequence[str] = (),
    changes: Changes = None,
) -> Monitoring:
    """Hold the term so far against its quote.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract.
        scores: The term's decisions, with the columns of the contract's own: a path, a DataFrame or a list. A label
            that is not known yet is left blank.
        claims: The claims so far, as `settle` takes them. They take the place of the simulated ones in the forecast.
        date: The column with each decision's day, or False for none. By default it is found.
        ignore: Columns of the claims that have no bearing on the payment.
        changes: Dotted keys to override in every wording, for this calculation alone.

    Returns:
        The `status`, the `percentile` of the errors' cost, `rows` for the periods, and the term's `forecast`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract())
        >>> algoins.monitor(quote, algoins.sample_scores()[18_000:22_500].drop(columns="date")).status
        'as_priced'
    """
    pricer = Pricer()
    policy, notes = policy_with_data(quote, pricer, changes or {})
    plans = PolicyPlans(pricer, policy)
    result = run_monitor(plans, TermRows.read(scores, plans.policy, date), _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def endorse(
    quote: PolicyLike, on: date | str, changes: Mapping[str, Any], *, claims: Any = None, ignore: Sequence[str] = ()
) -> Endorsed:
    """Change a policy during its term.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract. Its term must have dates.
        on: The day from which the change holds.
        changes: The new values, by dotted key.
        claims: The claims so far, as `settle` takes them. Without them, the price assumes that none is known.
        ignore: Columns of the claims that have no bearing on the payment.

    Returns:
        The `additional_premium`, which is negative if it is returned, and the endorsed `quote`, which is the policy.

    Examples:
        >>> import algoins
        >>> changes = {"exposure.start": "2027-01-01", "written.premium": 200_000}
        >>> policy = algoins.sample_contract().with_changes(changes)
        >>> round(algoins.endorse(policy, "2027-07-02", {"terms.share": 0.5}).additional_premium, -4)
        -50000.0
    """
    pricer = Pricer()
    policy, notes = policy_with_data(quote, pricer, {})
    result = endorse_policy(pricer, policy, as_day(on), changes, _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def settle(
    quote: PolicyLike,
    rows: Any = None,
    *,
    claims: Any = None,
    date: DateColumn = None,
    ignore: Sequence[str] = (),
    changes: Changes = None,
) -> Statement:
    """Work out what is owed for a term. A saved quote is settled as it stands, with no simulation and no evidence.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract.
        rows: All the term's labelled decisions, with the columns of the contract's own: a path, a DataFrame or a list.
        claims: A table with each claim's `kind` and `amount`, and where they matter its `date` and `segment`. It is
            needed unless the rows show what every error cost.
        date: The column with each decision's day, or False for none. By default it is found.
        ignore: Columns of the claims that have no bearing on the payment.
        changes: Dotted keys to override in every wording, for this calculation alone.

    Returns:
        What is `paid`, in all and in the `layers` and `segments`; whether a guarantee was `breached`; and the
        `premium_adjustment`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> algoins.settle(quote, claims={"kind": ["miss", "miss"], "amount": [80, 450]}).paid
        350.0
    """
    policy, notes = policy_record(quote, changes or {})
    term_rows = None if rows is None else TermRows.read(rows, policy, date)
    result = settle_policy(policy, term_rows, _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def _claim_list(claims: Any, ignore: Sequence[str]) -> ClaimList | None:
    return None if claims is None else ClaimList.read(claims, [ignore] if isinstance(ignore, str) else ignore)
