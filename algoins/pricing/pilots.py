"""What a labelled pilot at a new site would be expected to save.

Each of some scenarios is taken for the truth in turn, and a pilot is drawn from its rates. Weighing all the scenarios
by how likely they make that pilot gives the losses that a quote would then see. The mean loss is expected to stay as it
is, so the saving lies in the CVaR's excess over it.
"""

from dataclasses import replace

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.evaluation.tree import reach_of
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.simulation import batches_of, rows_in
from algoins.pricing.figures import PricedScenarios
from algoins.pricing.premiums import LayerPrice
from algoins.pricing.quote import PilotFigures

_SIZES = (50, 100, 400)
#: Each pilot stands for the sites between two of these shares.
_EDGES = np.linspace(0, 1, 129) ** 2
_SCENARIOS = 32_768
_MOST_SPLITS = 30
_RUNS = 400


def pilot_figures(priced: PricedScenarios, is_at_site: list[bool]) -> list[PilotFigures]:
    """Return the expected gross premium after each size of pilot. The flags say which segments it is drawn from."""
    simulation = priced.simulation
    plan = simulation.plan
    premiums = priced.premiums
    settings = premiums.layers[0].solution.problem.settings
    segments = [segment for segment, is_drawn in zip(plan.segments, is_at_site, strict=True) if is_drawn]
    if not segments or settings.objective != "cost_of_capital" or len(segments[0].tree) > _MOST_SPLITS:
        return []
    shares = _shares_at_site(plan, segments)
    count = shares.shape[1]
    layers = [layer.insured[:count].sum(axis=1) for layer in simulation.by_layer]
    random = np.random.default_rng(plan.seed)
    # The truths lie from the worst site to the best, by a line through the losses, and closest among the worst.
    expected = np.linalg.lstsq(shares @ shares.T, shares @ sum(layers))[0] @ shares
    truths = np.argsort(-expected, kind="stable")[((_EDGES[:-1] + _EDGES[1:]) / 2 * count).astype(int)]
    # Each larger pilot holds the smaller ones.
    pilots = np.cumsum([random.multinomial(more, shares[:, truths].T) for more in np.diff([0, *_SIZES])], axis=0)
    kept = np.array([_margins_kept(losses, shares, pilots, settings.confidence) for losses in layers])
    found = []
    for size, own in zip(_SIZES, np.minimum.accumulate(kept.clip(0, 1), axis=1).T, strict=True):
        prices = list(map(_with_less_margin, premiums.layers, priced.for_risk.layers, own))
        found.append(PilotFigures(size, replace(premiums, layers=prices).gross))
    return found


def _margins_kept(losses: Floats, shares: Floats, pilots: Indices, confidence: float) -> list[float]:
    """Return the share of the CVaR's excess over the mean that is expected to be left, after each size of pilot."""
    order = np.argsort(-losses, kind="stable")
    logs = np.log(shares[:, order].clip(1e-30)).astype(np.float32)
    # Scenarios are taken in runs of like losses, which are shortest among the worst.
    starts = np.unique((len(losses) * np.linspace(0, 1, _RUNS, endpoint=False) ** 2).astype(int))
    lengths = np.diff(starts, append=len(losses))
    falling = np.add.reduceat(losses[order], starts) / lengths

    def margin(weights: Floats) -> Floats:
        weights = weights / weights.sum(axis=-1, keepdims=True)
        in_tail = np.clip(1 - confidence - (weights.cumsum(axis=-1) - weights), 0, weights)
        return in_tail @ falling / (1 - confidence) - weights @ falling

    now = margin(lengths.astype(float))
    kept = []
    for counts in pilots:
        likelihoods = counts.astype(np.float32) @ logs
        likelihoods -= likelihoods.max(axis=1, keepdims=True)
        weights = np.add.reduceat(np.exp(likelihoods.clip(-80)), starts, axis=1).astype(float)
        weights /= weights.sum(axis=1, keepdims=True)
        later = np.diff(_EDGES) @ margin(weights)
        # Pooled, the pilots should give back today's margin. Where they teach little, their luck shows in both alike.
        pooled = margin(np.diff(_EDGES) @ weights)
        kept.append(float(later + (later / pooled) ** 2 * (now - pooled)) / float(now) if min(now, pooled) > 0 else 1.0)
    return kept


def _with_less_margin(price: LayerPrice, with_no_minimum: LayerPrice, kept: float) -> LayerPrice:
    """Return a layer's price with only a share of its charge for capital."""
    problem = price.solution.problem
    funds = problem.means + kept * (with_no_minimum.solution.premiums - problem.means)
    return replace(price, solution=replace(price.solution, premiums=funds.clip(problem.lower, price.solution.premiums)))


def _shares_at_site(plan: Plan, segments: list[SegmentPlan]) -> Floats:
    """Return the share of the site's cases with each outcome, before the term's drift, as outcomes × scenarios."""
    batches = []
    for blocks in batches_of(plan):
        rows = rows_in(blocks, plan)
        if rows.start >= _SCENARIOS:
            break
        draws = RateDraws(plan, blocks, rows.stop - rows.start)
        batches.append(sum(segment.decisions * _outcomes(segment, draws) for segment in segments))
    shares = np.concatenate(batches, axis=1)
    return shares / shares.sum(axis=0)


def _outcomes(segment: SegmentPlan, draws: RateDraws) -> Floats:
    tree = {
        split: replace(rate.times(rate.drift.expected_multiple), drift=None) if rate.drift else rate
        for split, rate in segment.tree.items()
    }
    rates = {split: path[0] for split, path in draws.paths(replace(segment, tree=tree)).items()}
    leading_on = {split.after for split in rates}
    return np.array(
        [
            reach * (rates[split] if side else 1 - rates[split])
            for split, reach in reach_of(rates).items()
            for side in (True, False)
            if (split.name, side) not in leading_on
        ]
    )
