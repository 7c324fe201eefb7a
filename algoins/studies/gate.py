"""A gate for a release: how far a challenger's premium may lie above the champion's, given the test sample's error.

Both are priced again on random halves of the same rows. A half varies about the whole as the whole does about the
truth, so this holds under any terms, and for dated or clustered rows.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from algoins.contract.loading import Contract
from algoins.contract.transactions import chosen_cuts
from algoins.core.arrays import Floats, Indices
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.evaluation.tree import RowEvidence
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.sampling.streams import drawn_once
from algoins.studies.backtest import trial_changes

CONFIDENCE = 0.9
_HALVES = 50


def rises_of(premiums: Sequence[float]) -> Floats:
    """Return the logarithm of each premium over the first. Two premiums of 0 are equal."""
    logs = np.log(np.maximum(premiums, 1e-100))
    return logs - logs[0]


@drawn_once()
def highest_rises(quotes: Sequence[Quote]) -> list[float]:
    """Return the share by which each premium is above the first at most, with 90% confidence.

    That is exp(r + t·s) − 1, where r is the logarithm of their ratio, s its standard deviation over the halves, and t
    Student's quantile.
    """
    contracts = [_at_its_cuts(quote) for quote in quotes]
    random = np.random.default_rng(contracts[0].pricing.seed)
    halves = []
    for _ in track(range(_HALVES), "Measuring the sample's error"):
        rows = _half_of(_rows_of(contracts[0]), random)
        with suppress(InputError):  # It may lack a small segment.
            halves.append(rises_of([_premium_on(contract, rows) for contract in contracts]))
    if len(halves) < _HALVES / 2:
        cause = "halves of the rows cannot be priced, so the sample's error cannot be measured."
        raise InputError.at(contracts[0].source, cause, "Add rows, or merge the smallest segments.")
    margins = special.stdtrit(len(halves) - 1, CONFIDENCE) * np.std(halves, axis=0, ddof=1)
    rises = rises_of([quote.gross_premium for quote in quotes]) + margins
    return [math.expm1(min(rise, 700)) for rise in rises]


def _at_its_cuts(quote: Quote) -> Contract:
    cuts = chosen_cuts(quote.contract, [point.threshold for point in quote.basis.points])
    untuned = {f"segments.{position}.tuned": False for position, _ in enumerate(quote.contract.segments)}
    # The rows have lost those whose labels are not final, and the term must not move with a half's last day.
    term = {"model.label_lag": None, "exposure.start": quote.drift.start}
    return quote.contract.with_changes(cuts | untuned | term)


def _rows_of(contract: Contract) -> RowEvidence:
    assert contract.risk.rows is not None, "a comparison has rows"
    return contract.risk.rows


def _half_of(evidence: RowEvidence, random: np.random.Generator) -> Indices:
    """Draw the rows of half the cases."""
    clusters = evidence.sample.clusters
    cases = np.arange(len(evidence.sample)) if clusters is None else pd.factorize(clusters)[0]
    return np.flatnonzero(random.permutation(cases.max() + 1)[cases] % 2)


def _premium_on(contract: Contract, rows: Indices) -> float:
    half = contract.with_changes(trial_changes(contract, _rows_of(contract).take(rows), contract.pricing.seed))
    return Pricer(megabytes=0).gross_premium(half)
