"""A GLM by glum, or trees by XGBoost, for one weighted target. Once fitted, each is plain data."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from algoins.core.errors import InputError, SolverError, require
from algoins_models.fair.columns import Floats, is_category
from algoins_models.fair.outcomes import Family, Outcomes, is_constant

TWEEDIE_POWER = 1.5
#: More rows would ask for more rounds too, and the time would grow with their product.
_MOST_TRIAL_ROWS = 100_000
_OBJECTIVES = {
    "poisson": "count:poisson",
    "gamma": "reg:gamma",
    "tweedie": "reg:tweedie",
    "binomial": "binary:logistic",
}


@dataclass(frozen=True, eq=False)
class Glm:
    """A log link, or a logit for a yes/no outcome. A category's base is its level with the most weight."""

    family: Family
    intercept: float
    slopes: dict[str, float]
    #: A level that the rows lack has none, and is priced as the base.
    effects: dict[str, dict[str, float]]

    @classmethod
    def fit(cls, frame: pd.DataFrame, target: Floats, weights: Floats, family: Family) -> "Glm":
        glum = require("glum", "fair", "Fair pricing")
        design: dict[str, Any] = {}
        spreads = {}
        for name, cells in frame.items():
            if is_category(cells):
                totals = (
                    pd.Series(weights)
                    .groupby(cells.array, observed=True)
                    .sum()
                    .sort_values(ascending=False, kind="stable")
                )
                if len(totals) > 1:
                    design[name] = cells.cat.remove_unused_categories().cat.reorder_categories(list(totals.index))
            elif (sd := cells.std()) > 1e-12 * cells.abs().max():
                spreads[name] = cells.mean(), sd
                design[name] = (cells - cells.mean()) / sd
        # A fixed benefit leaves nothing to explain, and glum refuses it.
        if not design or is_constant(target):
            mean = np.average(target, weights=weights)
            return cls(family, float(special.logit(mean) if family == "binomial" else np.log(mean)), {}, {})

        law = glum.TweedieDistribution(TWEEDIE_POWER) if family == "tweedie" else family
        scale = 1.0 if family == "binomial" else np.average(target, weights=weights)
        # The ridge is too small to move a coefficient that the data fix. It settles those that they do not.
        model = glum.GeneralizedLinearRegressor(
            family=law,
            link="logit" if family == "binomial" else "log",
            alpha=1e-12,
            l1_ratio=0,
            drop_first=True,
            gradient_tol=1e-9,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # convergence is judged below
            try:
                model.fit(pd.DataFrame(design), target / scale, sample_weight=weights)
            except np.linalg.LinAlgError:
                raise SolverError(
                    "The GLM's features are collinear. Leave out one of those that repeat another."
                ) from None
        if model.n_iter_ >= model.max_iter or not np.isfinite(model.coef_).all():
            raise SolverError("The GLM did not converge. Merge levels with few claims, or leave out a feature.")

        coefficients = iter(model.coef_.tolist())
        intercept = float(model.intercept_ + np.log(scale))
        slopes = {}
        effects = {}
        for name, cells in design.items():
            if name in spreads:
                slopes[name] = float(next(coefficients) / spreads[name][1])
                intercept -= float(slopes[name] * spreads[name][0])
            else:
                effects[name] = {
                    level: next(coefficients) if position else 0.0
                    for position, level in enumerate(cells.cat.categories)
                }
        return cls(family, intercept, slopes, effects)

    def predict(self, frame: pd.DataFrame) -> Floats:
        link = np.full(len(frame), self.intercept)
        for name, slope in self.slopes.items():
            link += slope * frame[name].to_numpy()
        for name, effects in self.effects.items():
            link += np.array([effects.get(level, 0.0) for level in frame[name].cat.categories])[frame[name].cat.codes]
        return special.expit(link) if self.family == "binomial" else np.exp(link)


@dataclass(frozen=True, eq=False)
class Trees:
    columns: list[str]
    scale: float
    #: XGBoost's own UBJSON.
    booster: Any
    #: Its prediction for a row of zeros. An older XGBoost may load a newer one's trees wrongly, and say nothing.
    check: float | None = None

    @classmethod
    def fit(
        cls,
        frame: pd.DataFrame,
        target: Floats,
        weights: Floats,
        family: Family,
        seed: int,
        depth: int,
        rate: float,
        rounds: int | None,
    ) -> "Trees":
        """Without `rounds`, a fifth of the rows chooses their number, and then all rows are fitted."""
        xgboost = require("xgboost", "fair", "Fair pricing")
        mean = float(np.average(target, weights=weights))
        scale = 1.0 if family == "binomial" else mean
        settings = {
            "objective": _OBJECTIVES[family],
            "max_depth": depth,
            "eta": rate,
            "base_score": mean / scale,
            "seed": seed,
            "min_child_weight": 10,
        }
        rows = _matrix(frame, label=target / scale, weight=weights / weights.mean())
        if rounds is None and len(frame) >= 100:
            places = np.random.default_rng(seed).permutation(len(frame))
            size = min(len(frame), _MOST_TRIAL_ROWS)
            parts = (places >= size / 5) & (places < size), places < size / 5
            training, test = (rows.slice(np.flatnonzero(part)) for part in parts)
            trial = xgboost.train(
                settings, training, 3000, evals=[(test, "held_out")], early_stopping_rounds=100, verbose_eval=False
            )
            rounds = trial.best_iteration + 1
        booster = xgboost.train(settings, rows, rounds or 50)
        stored = np.frombuffer(booster.save_raw("ubj"), dtype=np.uint8)
        return cls(list(frame.columns), scale, stored, _at_zero(booster))

    def predict(self, frame: pd.DataFrame) -> Floats:
        booster = require("xgboost", "fair", "Fair pricing").Booster(model_file=bytearray(self.booster))
        if self.check is not None and not math.isclose(_at_zero(booster), self.check, rel_tol=1e-5):
            raise InputError(
                "This XGBoost reads the saved trees otherwise than the one that fitted them.", "Upgrade it."
            )
        return self.scale * booster.predict(_matrix(frame[self.columns])).astype(float)


#: By what each models: the task, or "frequency" and "severity".
Learners = dict[str, Glm | Trees]
Fit = Callable[[pd.DataFrame, Floats, Floats, Family], Glm | Trees]


def fit_learners(
    fit: Fit, inputs: pd.DataFrame, severity_inputs: pd.DataFrame, outcomes: Outcomes, weight_severity: bool
) -> Learners:
    claims = outcomes.claims
    exposure = outcomes.exposure
    if claims is None:
        return {outcomes.task: fit(inputs, outcomes.rates, exposure, outcomes.family)}
    costly = outcomes.y > 0
    weights = claims[costly] if weight_severity else np.ones(costly.sum())
    mean_costs = outcomes.y[costly] / claims[costly]
    return {
        "frequency": fit(inputs, claims / exposure, exposure, "poisson"),
        "severity": fit(severity_inputs[costly].reset_index(drop=True), mean_costs, weights, "gamma"),
    }


def product_of(learners: Learners, inputs: pd.DataFrame) -> Floats:
    return np.prod([model.predict(inputs) for model in learners.values()], axis=0)


def _at_zero(booster: Any) -> float:
    return float(booster.inplace_predict(np.zeros((1, booster.num_features())))[0])


def _matrix(frame: pd.DataFrame, **data: Any) -> Any:
    import xgboost

    columns = [cells.cat.codes if is_category(cells) else cells for _, cells in frame.items()] or [np.zeros(len(frame))]
    kinds = ["c" if is_category(cells) else "q" for _, cells in frame.items()] or ["q"]
    return xgboost.DMatrix(np.column_stack(columns).astype(float), feature_types=kinds, enable_categorical=True, **data)
