"""What every pricing method shares: reading the columns, the learners, and the balance to the portfolio's total."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from algoins.errors import InputError, listing, quoted
from algoins.files.reader import as_table
from algoins.files.table import Table
from algoins_models.fair.columns import Floats, Groups, Schema, is_category
from algoins_models.fair.learners import Family, Glm, Trees
from algoins_models.fair.measures import is_continuous
from algoins_models.fair.outcomes import Outcomes, Task

Names = Sequence[str] | str
_FAMILIES: dict[str, Family] = {"frequency": "poisson", "cost": "tweedie", "outcome": "binomial"}


class FairPricer(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A premium per unit of exposure. docs/fair.md explains the parameters, which are named as a tariff's keys."""

    method: ClassVar[str]
    #: Whether the learners see the protected columns, and whether pricing needs them.
    learns_protected: ClassVar[bool] = False
    prices_protected: ClassVar[bool] = True
    #: Whether a protected attribute may be blank.
    allows_gaps: ClassVar[bool] = False
    #: Whether one may be continuous, and form no groups.
    allows_continuous: ClassVar[bool] = False
    choices: ClassVar[dict[str, tuple[str | None, ...]]] = {
        "learner": ("glm", "xgboost"),
        "balance": ("observed", "unaware", "none"),
        "debias": ("quantile", "orthogonal"),
    }

    def __init__(
        self,
        protected: Names,
        features: Names | None = None,
        *,
        severity_features: Names | None = None,
        categorical: Names = (),
        legitimate: Names = (),
        task: Task | None = None,
        learner: str = "glm",
        balance: str = "observed",
        debias: str = "quantile",
        weight_severity: bool = True,
        depth: int = 2,
        rate: float = 0.1,
        rounds: int | None = None,
        random_state: int = 0,
    ) -> None:
        self.protected = protected
        self.features = features
        self.severity_features = severity_features
        self.categorical = categorical
        self.legitimate = legitimate
        self.task = task
        self.learner = learner
        self.balance = balance
        self.debias = debias
        self.weight_severity = weight_severity
        self.depth = depth
        self.rate = rate
        self.rounds = rounds
        self.random_state = random_state

    def fit(self, X: Any, y: Any, exposure: Any = None, claims: Any = None) -> Self:
        """`y` is each policy's claim count, cost or yes/no, as `task` says. A cost with `claims` is frequency ×
        severity."""
        table = as_table(X, "X")
        return self.fit_table(table, Outcomes.given(X, len(table), self.task, y, exposure, claims))

    def fit_table(self, table: Table, outcomes: Outcomes) -> Self:
        frame = self.read_for_fitting(table)
        self.task_, self.notes_ = outcomes.task, list(_notes(frame, outcomes))
        if not self.continuous_:
            self.groups_ = Groups.of(frame, self.protected_, outcomes.exposure)
        self._fit(frame, outcomes)
        prices = self._price(frame)
        if self.balance == "observed":
            self.factor_ = float(outcomes.rates @ outcomes.exposure / (prices @ outcomes.exposure))
        elif self.balance == "unaware":
            benchmark = self._fit_learners(frame.drop(columns=self.protected_), outcomes, "glm")
            self.factor_ = float(product_of(benchmark, frame).sum() / prices.sum())
        else:
            self.factor_ = 1.0
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = as_table(X, "X")
        needed = [name for name in self.schema_.levels if self.prices_protected or name not in self.protected_]
        with np.errstate(over="ignore"):
            prices = self.factor_ * self._price(self.schema_.read(table, needed))
        if not np.isfinite(prices).all():
            row = table.cells.index[np.isfinite(prices).argmin()]
            raise InputError(
                f"{table.source}, row {row}: "
                "a feature lies so far from those fitted that the price overflows. Check it."
            )
        if (prices < 0).any():
            row = table.cells.index[prices.argmin()]
            raise InputError(f'{table.source}, row {row}: the linear model prices it below 0. Use loss = "deviance".')
        return np.minimum(prices, 1) if self.task_ == "outcome" else prices

    @property
    def has_relativities(self) -> bool:
        return self.learner == "glm" and hasattr(self, "learners_")

    def relativities(self) -> pd.DataFrame:
        """A GLM's factors, before the balance: for each level, or for one unit more. For a yes/no outcome, odds
        ratios."""
        check_is_fitted(self)
        if not self.has_relativities:
            raise InputError(f"Only a single GLM has relativities, and this is {self.method} by {self.learner}.")
        rows = []
        for part, model in self.learners_.items():
            assert isinstance(model, Glm)
            rows.append((part, "base", "", model.intercept))
            rows += [(part, name, "per unit", slope) for name, slope in model.slopes.items()]
            for name, effects in model.effects.items():
                rows += [
                    (part, name, level, effects[level]) for level in self.schema_.levels[name] or () if level in effects
                ]
        table = pd.DataFrame(rows, columns=["model", "feature", "level", "coefficient"])
        with np.errstate(over="ignore"):
            return table.assign(relativity=np.exp(table["coefficient"]))

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self.learners_ = self._fit_learners(self._inputs(frame), outcomes, self.learner)

    def _one_target(self, outcomes: Outcomes) -> tuple[str, float]:
        """For a method with one model of the rate: its family, and the scale that brings a cost to order 1."""
        if outcomes.task == "frequency_severity":
            self.notes_.append("This method models the cost itself, not frequency × severity.")
        family = _FAMILIES.get(outcomes.task, "tweedie")
        return family, float(np.average(outcomes.rates, weights=outcomes.exposure)) if family == "tweedie" else 1.0

    def _inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        """What the learners see."""
        return frame if self.learns_protected else frame.drop(columns=self.protected_, errors="ignore")

    def _price(self, frame: pd.DataFrame) -> Floats:
        return product_of(self.learners_, self._inputs(frame))

    def _fit_learners(self, inputs: pd.DataFrame, outcomes: Outcomes, learner: str) -> dict[str, Glm | Trees]:
        def fitted(features: list[str], rows: Any, target: Floats, weights: Floats, family: Family) -> Glm | Trees:
            # Debiasing turns a category into columns named "feature=level".
            names = [
                name
                for name in inputs
                if name in features + self.protected_
                or (name not in self.schema_.levels and name.startswith(tuple(f"{feature}=" for feature in features)))
            ]
            given = inputs.loc[rows, names].reset_index(drop=True), target[rows], weights[rows], family
            return (
                Glm.fit(*given)
                if learner == "glm"
                else Trees.fit(*given, self.random_state, self.depth, self.rate, self.rounds)
            )

        everyone, claims = slice(None), outcomes.claims
        if claims is None:
            return {
                outcomes.task: fitted(
                    self.features_, everyone, outcomes.rates, outcomes.exposure, _FAMILIES[outcomes.task]
                )
            }
        weights = claims if self.weight_severity else np.ones(len(claims))
        return {
            "frequency": fitted(self.features_, everyone, claims / outcomes.exposure, outcomes.exposure, "poisson"),
            "severity": fitted(
                self.severity_features_, outcomes.y > 0, outcomes.y / np.maximum(claims, 1e-300), weights, "gamma"
            ),
        }

    def read_for_fitting(self, table: Table) -> pd.DataFrame:
        for name, choices in self.choices.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose from {listing(filter(None, choices))}.")

        def found(names: Names) -> list[str]:
            return list(dict.fromkeys(table.find(str(name)) for name in ([names] if isinstance(names, str) else names)))

        self.protected_ = found(self.protected)
        if not self.protected_:
            raise InputError("protected is empty. Name at least one column.")
        self.features_ = (
            [name for name in table.columns if name not in self.protected_]
            if self.features is None
            else found(self.features)
        )
        self.severity_features_ = self.features_ if self.severity_features is None else found(self.severity_features)
        self.legitimate_, inputs = found(self.legitimate), dict.fromkeys(self.features_ + self.severity_features_)
        for name in set(inputs) & set(self.protected_):
            raise InputError(
                f"{quoted(name)} is both protected and a feature. The method decides its use: "
                "list it as protected alone."
            )
        declared = [
            name for name, (_, cells) in zip(table.columns, table.cells.items(), strict=True) if is_category(cells)
        ]
        declared += found(self.categorical)
        self.continuous_ = [
            name
            for name in self.protected_
            if self.allows_continuous
            and name not in declared
            and table.is_numeric(name)
            and is_continuous(table.numbers(name))
        ]
        declared += [name for name in self.protected_ if name not in self.continuous_]
        self.schema_ = Schema.of(table, [*self.protected_, *inputs], declared)
        return self.schema_.read(table, self.schema_.levels, self.protected_ if self.allows_gaps else ())


def product_of(learners: dict[str, Glm | Trees], inputs: pd.DataFrame) -> Floats:
    return np.prod([model.predict(inputs) for model in learners.values()], axis=0)


def _notes(frame: pd.DataFrame, outcomes: Outcomes) -> list[str]:
    notes = []
    if outcomes.claims is not None and (free := np.count_nonzero((outcomes.claims > 0) & (outcomes.y == 0))):
        notes.append(f"{free:,} policies have a claim and no cost. They count towards frequency, and not severity.")
    for name, cells in frame.items():
        if is_category(cells):
            totals = pd.Series(outcomes.y).groupby(cells.array, observed=True).sum()
            if len(bare := totals.index[totals == 0]):
                notes.append(
                    f"{quoted(name)} has no claims at {listing(bare, 5)}, which a GLM prices near zero. "
                    "Merge such levels."
                )
    return notes
