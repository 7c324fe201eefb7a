"""θ: how closely a person could follow a classifier's decisions from one page.

Readable stand-ins are fitted to the decisions, and their agreement on held-out rows is Cohen's κ. θ is the greater of a
scorecard's κ and the mean κ of four trees.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algoins.contract.risk import Risk
from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import InputError
from algoins.evaluation.tree import Band
from algoins.interpretability.rules import Inputs, rules_in, thinned
from algoins.planning.points import Points, model_threshold

_LEAVES = (4, 8, 16, 32)
_MOST_TERMS = 12
#: A category is one term of a scorecard for every so many of its levels.
_LEVELS_A_TERM = 5
_MOST_ROWS = 10_000
_FEWEST_ROWS = 10
_FOLDS = 5
_RESAMPLES = 400


@dataclass(frozen=True, eq=False)
class Decided:
    """Some cases, with the model's decisions."""

    inputs: Inputs
    flagged: Flags
    weights: Floats
    clusters: Indices


@dataclass(frozen=True)
class Readability:
    theta: float
    #: It holds θ with 90% confidence.
    interval: tuple[float, float]
    #: "rules" or "scorecard", whichever gave θ; and its lines.
    stand_in: str
    rules: list[str]
    #: Each stand-in's κ.
    agreements: dict[str, float]


def decided(risk: Risk, points: Points, names: Sequence[str]) -> Decided:
    """Return the model's cases, each at its segment's threshold and prevalence. A band is cut at its middle."""
    if risk.scores is None:
        cause = "θ is measured on a classifier's decisions, and this model has no scores."
        raise InputError.at(risk.place, cause, "State `interpretability.theta` as a share.")
    cases = risk.scores.sample
    cuts: list[tuple[dict[str, Any], Any]] = [({}, model_threshold(risk, points))]
    cuts += [
        (own.where or {}, point.threshold) for own, point in zip(risk.segments, points, strict=True) if own.uses_model
    ]
    thresholds = np.full(len(cases), np.nan)
    for where, cut in cuts:
        if cut is not None:
            thresholds[cases.matching(where)] = (cut.lower + cut.upper) / 2 if isinstance(cut, Band) else cut
    places = np.arange(len(cases.table))
    rises = np.ones(len(places))
    for segment in risk.segments:
        if segment.uses_model and segment.scores and segment.prevalence is not None:
            rises[segment.scores.sample.rows] = segment.scores.rises_to(segment.prevalence)
    usable = np.flatnonzero(~np.isnan(thresholds) & (cases.weights_or_ones > 0))
    flagged = (cases.scores > thresholds)[usable]
    if min(flagged.sum(), (~flagged).sum()) < _FEWEST_ROWS:
        cause = f"{flagged.sum():,} of its {len(flagged):,} rows are flagged, so there is too little to follow."
        raise InputError.at(cases.table.source, cause, f"θ needs {_FEWEST_ROWS} rows on each side of the threshold.")
    kept, stands_for = thinned(flagged == (flagged.mean() < 0.5), _MOST_ROWS)
    rows = usable[kept]
    inputs = Inputs.of(cases.table.only(places[cases.rows][rows]), names)
    clusters = pd.factorize(rows if cases.clusters is None else cases.clusters[rows])[0]
    weights = stands_for * (rises[cases.rows] * cases.weights_or_ones)[rows]
    return Decided(inputs, flagged[kept], weights / weights.mean(), clusters)


def readability(cases: Decided) -> Readability:
    flagged = cases.flagged
    random = np.random.default_rng(0)
    size = cases.clusters.max() + 1
    folds = (random.permutation(size) % _FOLDS)[cases.clusters]
    followed = np.zeros((len(_LEAVES) + 1, len(flagged)), dtype=bool)
    for fold in np.unique(folds):
        rows = folds != fold
        if 0 < flagged[rows].sum() < rows.sum():
            trees = [_tree(cases, rows, leaves).predict(cases.inputs.values[~rows]) for leaves in _LEAVES]
            followed[:, ~rows] = [*trees, _scorecard(cases, rows)[0][~rows]]
    # The first row is the sample itself, and the others are resamples of its clusters.
    counts = np.vstack([np.ones(size), random.poisson(1, (_RESAMPLES, size))])
    kappas = _kappas(followed, flagged, counts[:, cases.clusters] * cases.weights).clip(0, 1)
    by_rules = kappas[:, :-1].mean(axis=1)
    thetas = np.maximum(by_rules, kappas[:, -1])
    low, high = np.quantile(thetas[1:], [0.05, 0.95]).tolist()
    # The better of several agreements that chance could each give is no agreement.
    is_chance = thetas[0] < 3 * max(1 / np.sqrt(len(flagged)), thetas[1:].std())
    everything = np.ones(len(flagged), dtype=bool)
    has_rules = by_rules[0] >= kappas[0, -1]
    leaves = _LEAVES[int(np.argmax(kappas[0, :-1] >= by_rules[0] - 1e-9))]
    return Readability(
        theta=0.0 if is_chance else round(float(thetas[0]), 3),
        interval=(0.0 if is_chance else round(min(low, thetas[0]), 3), round(max(high, thetas[0]), 3)),
        stand_in="rules" if has_rules else "scorecard",
        rules=_rules(cases, _tree(cases, everything, leaves)) if has_rules else _scorecard(cases, everything)[1],
        agreements=dict(zip([*(f"{own} rules" for own in _LEAVES), "scorecard"], kappas[0].tolist(), strict=True)),
    )


def _kappas(followed: Flags, flagged: Flags, weights: Floats) -> Floats:
    """Return κ = (agreement − chance) / (1 − chance), as the rows of weights × the stand-ins."""
    shares = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
    real = (shares @ flagged)[:, None]
    imitated = shares @ followed.T
    chance = real * imitated + (1 - real) * (1 - imitated)
    return (shares @ (followed == flagged).T - chance) / np.maximum(1 - chance, 1e-12)


def _tree(cases: Decided, rows: Flags, leaves: int) -> Any:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0)
    return tree.fit(cases.inputs.values[rows], cases.flagged[rows], cases.weights[rows])


def _rules(cases: Decided, tree: Any) -> list[str]:
    rules = rules_in(tree, cases.inputs)
    flagging = [node for node in rules if tree.tree_.children_left[node] < 0 and tree.tree_.value[node, 0].argmax()]
    flagging.sort(key=lambda node: -tree.tree_.weighted_n_node_samples[node])
    return [*(f"Flag it if {rules[node].in_words(cases.inputs)}." for node in flagging), "Pass any other case."]


def _scorecard(cases: Decided, rows: Flags) -> tuple[Flags, list[str]]:
    """Fit a logistic regression, and drop its weakest inputs until it is short. Return its decisions and its lines."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    features = cases.inputs.features
    values = cases.inputs.values.copy()
    columns = np.array([feature.column for feature in features])
    centres = np.zeros(len(features))
    for position, feature in enumerate(features):
        if feature.level is None:
            is_blank = values[:, position] < (-np.inf if feature.least is None else feature.least)
            centres[position] = round(float(np.median(values[~is_blank, position])), feature.decimals)
            values[:, position] = np.where(is_blank, 0, values[:, position] - centres[position])
        elif columns.tolist().index(feature.column) == position and np.count_nonzero(columns == feature.column) > 1:
            values[:, position] = 0  # A category's commonest level scores nothing.
    spreads = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)
    scaled = values / spreads
    terms = {name: -(-np.count_nonzero(columns == name) // _LEVELS_A_TERM) for name in dict.fromkeys(columns.tolist())}
    while True:
        used = np.isin(columns, list(terms))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # A linear model's never ends.
            fit = LogisticRegression(C=100).fit(scaled[rows][:, used], cases.flagged[rows], cases.weights[rows])
        slopes = np.zeros(len(features))
        slopes[used] = fit.coef_[0]
        strengths = {name: (scaled[:, columns == name] @ slopes[columns == name]).std() for name in terms}
        extra = sum(terms.values()) - _MOST_TERMS
        if extra <= 0:
            break
        for name in sorted(terms, key=lambda name: strengths[name] / terms[name])[
            : max(min(extra, len(terms)) // 2, 1)
        ]:
            del terms[name]

    unit = max(strengths.values()) / 10 or 1
    shown = sorted((name for name in terms if strengths[name] > unit / 20), key=lambda name: -strengths[name])
    flags = scaled @ slopes + fit.intercept_ > 0
    exact = np.append(np.isin(columns, shown) * slopes / spreads, -fit.intercept_) / unit
    for digits in range(3, 10):  # Inputs that nearly cancel need more.
        *points, bar = (float(f"{number:.{digits}g}") for number in exact)
        if (
            np.count_nonzero((values @ points > bar) != (values @ exact[:-1] > exact[-1]))
            <= flags.var() * len(flags) / 100
        ):
            break
    lines = []
    for name in shown:
        parts = []
        for position in np.flatnonzero((columns == name) & (slopes != 0)).tolist():
            level = features[position].level
            what = f"for each unit above {centres[position]:,.15g}" if level is None else f"if {level or 'blank'}"
            parts.append(f"{points[position]:+,.10g} {what}")
        lines.append(f"{name}: {', '.join(parts)}.")
    return flags, [*lines, f"Flag it if the sum is over {bar:,.10g}."]
