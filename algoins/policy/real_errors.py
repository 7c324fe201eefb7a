"""The errors that a term's labelled rows show: a warranty's rate and, where the rows give their costs, the claims."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algoins.contract.keys.costs import ErrorCost
from algoins.contract.keys.schema import Segment
from algoins.contract.rows import read_rows
from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError, quoted
from algoins.core.results import ResultWarning, about_data
from algoins.cover.claims import RealClaims
from algoins.cover.terms import Guarantee
from algoins.evaluation.tree import RowEvidence
from algoins.policy.claim_list import real_claims
from algoins.policy.record import Policy, Wording
from algoins.policy.segments import by_segment
from algoins.policy.term_rows import TermRows, cut_for
from algoins.severity.keys import Amounts, Fixed, RowLaw

_LIST = "List the claims with `claims=`."


@dataclass(frozen=True, eq=False)
class RealErrors:
    decisions: int
    #: A warranty's rate is the first over the second. Each has an entry for each segment.
    erring: Floats
    at_stake: Floats
    #: Each wording's claims, if they were asked for.
    by_wording: list[list[RealClaims]]
    warnings: list[ResultWarning]

    @classmethod
    def of(cls, rows: TermRows, policy: Policy, as_claims: bool) -> "RealErrors":
        """Count the decisions and a warranty's errors. With `as_claims`, each covered error is a claim too."""
        names = [segment.name for segment in policy.wordings[-1].segments]
        erring, at_stake = np.zeros((2, len(names)))
        by_wording: list[list[RealClaims]] = [[] for _ in policy.wordings]
        decisions = 0
        warnings = [*rows.warnings, *_about_end(rows, policy)]
        places = policy.places_of(rows.days, len(rows.table), rows.table.source)
        for place in np.unique(places):
            wording = policy.wordings[place]
            guarantee = policy.terms[place].guarantee
            # The whole table is read, as one wording's few rows may not show how its columns are written.
            evidence = _every_outcome(read_rows(rows.table, wording.keys, rows.columns, is_term=True))
            own = np.flatnonzero(places == place)
            segments, more = by_segment(
                policy, place, rows.table.only(own) if len(own) < len(places) else rows.table, "rows"
            )
            warnings += [*more, *about_data(evidence.sample.notes)]
            for segment, flags in segments:
                chosen = np.zeros(len(places), dtype=bool)
                chosen[own[flags]] = True
                decisions += int(np.count_nonzero(chosen))
                errors = _errors_by_kind(evidence, wording, segment, chosen, policy.source)
                if guarantee:
                    measured = _measured(evidence, wording, segment, guarantee, errors, chosen)
                    erring[names.index(segment.name)] += measured[0]
                    at_stake[names.index(segment.name)] += measured[1]
                for kind, cost in wording.costs(segment).items() if as_claims else ():
                    amounts = _costs_of(cost, evidence, wording.keys.kinds[kind].name)[errors[kind][0]]
                    by_wording[place].append(real_claims(wording, segment, kind, amounts, None))
        if any(claims.defence.any() for own in by_wording for claims in own):
            message = f"Defence costs are taken to be the contract's share of each amount. For the real ones: {_LIST}"
            warnings.append(ResultWarning("defence_assumed", message))
        return cls(decisions, erring, at_stake, by_wording, warnings)


def _errors_by_kind(
    evidence: RowEvidence, wording: Wording, segment: Segment, chosen: Flags, place: str
) -> dict[str, tuple[Flags, Flags]]:
    """Flag the chosen rows that are errors of each kind, and those in which that kind can occur."""
    errors = {}
    cut = cut_for(evidence, wording.cut(segment), place)
    for kind in wording.keys.kinds:
        erring, at_risk = evidence.erring(kind, cut)
        if not np.isin(erring[chosen], (0, 1)).all():
            cause = "the reviewer is known only by rates, so the rows do not show which decisions were wrong."
            raise InputError.at(evidence.sample.table.source, cause, _LIST)
        errors[kind] = chosen & (erring > 0), chosen & at_risk
    return errors


def _measured(
    evidence: RowEvidence,
    wording: Wording,
    segment: Segment,
    guarantee: Guarantee,
    errors: dict[str, tuple[Flags, Flags]],
    chosen: Flags,
) -> tuple[float, float]:
    """Return a warranty's errors and what they are out of, by count or by amount."""
    costs = wording.keys.costs | wording.costs(segment)
    warranty = wording.keys.warranty
    erring = 0.0
    at_stake = np.zeros(len(chosen))
    for kind, (is_error, at_risk) in errors.items():
        if kind in guarantee.kinds:
            law = costs[kind].severity if kind in costs else None
            sizes = np.ones(len(chosen))
            if warranty and warranty.basis == "amount" and isinstance(law, Amounts):
                sizes = evidence.sample.amounts(law.column)
            erring += sizes[is_error].sum()
            at_stake = np.where(chosen if guarantee.per_decision else at_risk, sizes, at_stake)
    return erring, at_stake.sum()


def _about_end(rows: TermRows, policy: Policy) -> Iterator[ResultWarning]:
    if policy.term and rows.days is not None and (policy.term.end - rows.days.max().item()).days > 31:
        message = (
            f"The rows end on {rows.days.max()}, and the term on {policy.term.end}. They are taken for all of its "
            "decisions, so do not adjust a premium or pay a warranty on this statement if more are to come."
        )
        yield ResultWarning("term_unfinished", message)


def _every_outcome(evidence: RowEvidence) -> RowEvidence:
    sample = evidence.sample
    if sample.weights is not None and (sample.weights != 1).any():
        cause = "its rows have weights, so they are a sample, and a settlement needs every decision."
        raise InputError.at(sample.table.source, cause, "Give them all, with no weights.")
    unknown = evidence.unreviewed
    if unknown:
        cause = f"nobody has reviewed {unknown:,} of its rows, so their errors are only estimated."
        raise InputError.at(sample.table.source, cause, "Grade them, or list the claims with `claims=`.")
    return evidence


def _costs_of(cost: ErrorCost, evidence: RowEvidence, name: str) -> Floats:
    """Return what each row would cost if it erred."""
    law = cost.severity
    place = evidence.sample.table.source
    if cost.claim_rate != 1 or cost.caught:
        cause = f"only some errors of the kind {quoted(name)} become claims, and the rows do not show which."
        raise InputError.at(place, cause, _LIST)
    if isinstance(law, RowLaw):
        return law.factor * evidence.sample.amounts(law.column)
    if isinstance(law, Fixed):
        return np.full(len(evidence.sample), law.amount)
    raise InputError.at(place, f"the rows do not show what errors of the kind {quoted(name)} cost.", _LIST)
