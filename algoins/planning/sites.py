"""A new site is one more shock to the log-odds, and whatever is known of the site is a likelihood on it.

The shock's size is uncertain, and lies on a grid. At each size, a group's log-odds differ from the home's estimate by
u + w. The groups have u ~ N(0, share·Σ) in common, and each has its own w ~ N(0, (1 − share)·Σ + the home's sampling
variance). The posterior is Laplace's normal one at each size, and the sizes are weighed by how well they fit the rows.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.arrays import Floats, effective_size
from algoins.core.hashing import digest_of
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.evaluation.pilots import FLAGGED, IF_FLAGGED, IF_PASSED, Seen, flag_chances
from algoins.evaluation.tree import Split, Tally, log_odds_in, rates_from_odds
from algoins.losses.plan import SegmentPlan
from algoins.losses.rate import Rate
from algoins.losses.site import OF_HOME, OF_SITE, SiteShift
from algoins.planning.points import OperatingPoint, Points

#: The usual standard deviations of the shocks: of a classifier's rates, of a named kind's, and of a judge's verdicts.
_SIZES = {PREVALENCE: 0.5, MISS: 0.4, FALSE_ALARM: 0.55}
_OF_A_KIND = 0.45
_OF_A_VERDICT = 0.5
_CORRELATIONS = {frozenset([FALSE_ALARM, PREVALENCE]): 0.25, frozenset([FALSE_ALARM, MISS]): -0.5}
_OF_TWO_KINDS = 0.5
_OF_ONE_KIND = 0.9
#: All are multiplied by exp(0.5·Z), and none passes 2.
_GRID = np.linspace(-3, 3, 13)
_MULTIPLIERS = np.exp(0.5 * _GRID)
_LARGEST = 2.0
#: The error of the log-odds of a flag, as the rows that are weighted to a site's means give them.
_ERROR_OF_MEANS = 0.42
_MOST_STEPS = 60
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class _Group:
    """Segments that have the same evidence, threshold and prevalence, and so the same rates."""

    members: list[int]
    #: The home's log-odds, and their sampling variances.
    centre: Floats
    variances: Floats
    seen: Seen


def with_sites(risk: Risk, points: Points, plans: list[SegmentPlan]) -> list[SegmentPlan]:
    """Give each segment that is not at home its site's shift."""
    places = defaultdict[tuple[str, str], dict[Any, list[int]]](dict)
    for position, (segment, point) in enumerate(zip(risk.segments, points, strict=True)):
        if segment.site != "home":
            is_deployment = segment.site == "deployment"
            home = "" if segment.uses_model or is_deployment else segment.name
            alike = segment.evidence.fingerprint, point.threshold, segment.prevalence, digest_of([segment.where])
            places[segment.site, home].setdefault(alike if is_deployment else position, []).append(position)
    plans = list(plans)
    for (site, home), by_group in places.items():
        firsts = [risk.segments[members[0]] for members in by_group.values()]
        evidence = risk.evidence if risk.evidence and not home else min(firsts, key=lambda own: own.name).evidence
        # Rows that several groups read must not count several times.
        rows_read = sum(len(segment.pilot.labelled) for segment in firsts if segment.pilot)
        weight = min(len(risk.pilot.labelled) / rows_read, 1) if risk.pilot and rows_read else 0.0
        weighted = sum(segment.site_weights.sum() for segment in firsts if segment.site_weights is not None)
        groups = [
            _group(members, segment, points[members[0]], plans[members[0]], weight, max(weighted, 1))
            for members, segment in zip(by_group.values(), firsts, strict=True)
        ]
        splits = list(plans[groups[0].members[0]].tree)
        edges, arrays = _posterior(splits, groups, OF_SITE if site == "deployment" else OF_HOME)
        for group, own in zip(groups, arrays, strict=True):
            part = min(plans[member].name for member in group.members)
            shift = SiteShift((home, evidence.fingerprint), site == "deployment", part, edges, *own)
            for member in group.members:
                plans[member] = replace(plans[member], site=shift)
    return plans


def _group(
    members: list[int], segment: SegmentRisk, point: OperatingPoint, plan: SegmentPlan, weight: float, weighted: float
) -> _Group:
    """`weight` is what each of the pilot's rows counts for, and `weighted` the sum of all groups' `site_weights`."""
    tree = plan.tree
    centre = log_odds_in({split: _expected(rate) for split, rate in tree.items()})
    centre += [rate.shift for rate in tree.values()]
    variances = [0 if rate.is_known else 1 / (rate.size * rate.mean * (1 - rate.mean)) for rate in tree.values()]
    sources: list[Seen] = [dict(point.at_site.items())]
    if segment.pilot:
        sources.append({key: tally.times(weight) for key, tally in segment.pilot.seen(point.threshold).items()})
    if segment.site_weights is not None:
        usual = float(chances_seen(list(tree), [FLAGGED], centre)[0])
        sources.append({FLAGGED: _flags_at_means(segment, point, usual).times(1 / weighted)})
    seen: Seen = {}
    for key, tally in (entry for source in sources for entry in source.items() if entry[1].trials):
        before = seen.get(key, Tally(0, 0))
        seen[key] = Tally(before.events + tally.events, before.trials + tally.trials)
    return _Group(members, centre, np.array(variances), seen)


def _expected(rate: Rate) -> float:
    return rate.mean * (rate.drift.expected_multiple if rate.drift else 1)


def _flags_at_means(segment: SegmentRisk, point: OperatingPoint, usual: float) -> Tally:
    """Return a count of flags that says as much as the means, which move the `usual` share as they move the rows'."""
    assert segment.scores and segment.site_weights is not None and point.threshold is not None
    flagged = flag_chances(segment.scores, point.threshold)
    size = len(flagged)
    before, after = (
        special.logit((size * np.average(flagged, weights=weights) + 0.5) / (size + 1))
        for weights in (segment.scores.sample.weights, segment.site_weights)
    )
    share = special.expit(special.logit(usual) + after - before)
    # Where the weights leave few rows, those rows' own noise counts too.
    noise = (1 / effective_size(segment.site_weights) - 1 / size) / special.expit(after) / special.expit(-after)
    trials = segment.site_weights.sum() / (share * (1 - share) * (_ERROR_OF_MEANS**2 + noise))
    return Tally(share * trials, trials)


def covariances(splits: Sequence[Split]) -> Floats:
    """Return Σ at each size."""

    def correlation(first: Split, second: Split) -> float:
        if first == second:
            return 1.0
        if first.chain and first.kind and second.kind:
            return _OF_ONE_KIND if first.kind == second.kind else _OF_TWO_KINDS
        return _CORRELATIONS.get(frozenset([first, second]), 0.0)

    usual = [_SIZES.get(split, _OF_A_KIND if split.kind else _OF_A_VERDICT) for split in splits]
    sizes = np.minimum(np.outer(_MULTIPLIERS, usual), _LARGEST)
    return sizes[:, :, None] * sizes[:, None] * [[correlation(first, second) for first in splits] for second in splits]


def _posterior(splits: list[Split], groups: list[_Group], share: float) -> tuple[Floats, list[tuple[Any, ...]]]:
    """Return the edges between the sizes, and for each group the four arrays of its `SiteShift`."""
    shocks = covariances(splits)
    logs = -(_GRID**2) / 2
    keys = list(dict.fromkeys(key for group in groups for key in group.seen))
    if not keys:
        root = _root(shocks)
        arrays = np.zeros(shocks.shape[:2]), np.sqrt(share) * root, np.sqrt(1 - share) * root, None
        return _edges(logs), [arrays] * len(groups)

    # Arrays run along the groups, the sizes, and then the rates or the things that were seen.
    tallies = [[group.seen.get(key, Tally(0, 0)) for key in keys] for group in groups]
    events = np.array([[tally.events for tally in own] for own in tallies])[:, None]
    trials = np.array([[tally.trials for tally in own] for own in tallies])[:, None]
    centres = np.array([group.centre for group in groups])[:, None]
    identity = np.eye(len(splits))
    of_all = share * shocks
    of_each = (1 - share) * shocks + np.array([np.diag(group.variances) for group in groups])[:, None]
    nudges = np.vstack([np.zeros(len(splits)), _NUDGE * identity])
    mode = np.zeros(of_each.shape[:-1])
    for step in range(_MOST_STEPS):  # Fisher's scoring
        near = special.logit(chances_seen(splits, keys, (centres + mode)[..., None, :] + nudges))
        chances = special.expit(near[..., 0, :])
        slopes = (near[..., 1:, :] - near[..., :1, :]) / _NUDGE
        precision = (slopes * (trials * chances * (1 - chances))[..., None, :]) @ slopes.swapaxes(-1, -2)
        pull = _times(slopes, events - trials * chances) + _times(precision, mode)
        damping = np.linalg.inv(identity + precision @ of_each)
        narrowing = identity + of_all @ (damping @ precision).sum(axis=0)
        variance = np.linalg.solve(narrowing, of_all)
        common = _times(variance, _times(damping, pull).sum(axis=0))
        residuals = _times(damping, pull - _times(precision, common))
        move = common + _times(of_each, residuals) - mode
        if np.abs(move).max() < 1e-4:
            break
        mode += move / np.maximum(np.abs(move).max(axis=-1, keepdims=True), 1 + step / 10 * (step > 10))

    fit = special.xlogy(events, chances) + special.xlog1py(trials - events, -chances)
    logs += fit.sum(axis=(0, 2)) - (residuals * mode).sum(axis=(0, 2)) / 2
    logs += (np.linalg.slogdet(damping)[1].sum(axis=0) - np.linalg.slogdet(narrowing)[1]) / 2
    reach = of_each @ damping
    gain = reach @ precision
    kept = identity - gain
    own = (1 - share) * kept @ shocks @ kept.swapaxes(-1, -2) + gain @ reach.swapaxes(-1, -2)
    return _edges(logs), list(zip(mode, kept @ _root(variance), _root(own), gain, strict=True))


def chances_seen(splits: list[Split], keys: Sequence[Split | str], log_odds: Floats) -> Floats:
    """Return the chance of each thing that was seen, at log-odds that run along the last axis."""
    rates = rates_from_odds(dict(zip(splits, np.exp(np.moveaxis(log_odds, -1, 0)), strict=True)))
    chances: dict[Split | str, Floats] = dict(rates.items())
    if MISS in rates:
        caught = rates[PREVALENCE] * (1 - rates[MISS])
        missed = rates[PREVALENCE] * rates[MISS]
        flagged = caught + (1 - rates[PREVALENCE]) * rates[FALSE_ALARM]
        passed = missed + (1 - rates[PREVALENCE]) * (1 - rates[FALSE_ALARM])
        chances |= {FLAGGED: flagged, IF_FLAGGED: caught / flagged, IF_PASSED: missed / passed}
    return np.stack([chances[key] for key in keys], axis=-1).clip(1e-15, 1 - 1e-15)


def _edges(logs: Floats) -> Floats:
    return special.ndtri(special.softmax(logs).cumsum()[:-1].clip(0, 1))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _root(matrices: Floats) -> Floats:
    """Return the symmetric square root, which does not depend on the order of the rates."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.swapaxes(-1, -2)
