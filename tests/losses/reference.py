"""A plain simulation, claim by claim, that shares no code with algoins."""

import numpy as np

from algoins import cvar, value_at_risk


def draw_costs(law, count, random):
    match law:
        case {"law": "lognormal", "mean": mean, "sd": sd}:
            return random.lognormal(np.log(mean**2 / np.hypot(mean, sd)), np.sqrt(np.log(1 + (sd / mean) ** 2)), count)
        case {"law": "lognormal", "mean": mean, "median": median}:
            return random.lognormal(np.log(median), np.sqrt(2 * np.log(mean / median)), count)
        case {"law": "gamma", "mean": mean, "sd": sd}:
            return random.gamma(mean**2 / sd**2, sd**2 / mean, count)
        case {"law": "normal", "mean": mean, "sd": sd}:
            return random.normal(mean, sd, count).clip(0)
        case {"law": "pareto", "minimum": minimum, "alpha": alpha}:
            return minimum * (1 + random.pareto(alpha, count))
        case {"law": "empirical", "tail": "none", "values": values}:
            return random.choice(values, count).astype(float)
        case {"law": "fixed", "amount": amount}:
            return np.full(count, float(amount))


def sums(counts, law, random, deductible=0, limit=np.inf, factor=1):
    """What each period's claims cost, and what the per-claim terms pay."""
    costs, paid = [], []
    for piece in np.array_split(counts, 1 + counts.sum() // 2_000_000):
        each, owners = factor * draw_costs(law, piece.sum(), random), np.repeat(np.arange(len(piece)), piece)
        costs.append(np.bincount(owners, each, len(piece)))
        paid.append(np.bincount(owners, np.clip(each - deductible, 0, limit), len(piece)))
    return np.concatenate(costs), np.concatenate(paid)


def assert_same_law(ours, theirs, confidence=0.99, step=0):
    """The mean, VaR and CVaR agree within four standard errors. The VaR may be a `step` further off."""
    spread = 4 * np.sqrt(1 / len(ours) + 1 / len(theirs))
    both, rounding = np.concatenate([ours, theirs]), 1e-9 * theirs.max()
    assert abs(ours.mean() - theirs.mean()) <= spread * both.std() + rounding
    beyond = np.maximum(both - value_at_risk(both, confidence), 0) / (1 - confidence)
    assert abs(cvar(ours, confidence) - cvar(theirs, confidence)) <= spread * beyond.std() + rounding
    band = spread * np.sqrt(confidence * (1 - confidence))
    low, high = np.quantile(theirs, [confidence - band, min(confidence + band, 1)])
    assert low - rounding - step <= value_at_risk(ours, confidence) <= high + rounding + step
