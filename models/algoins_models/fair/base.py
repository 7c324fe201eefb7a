"""What every pricing method shares: reading the columns, and the balance to the portfolio's total."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from algoins.core.errors import InputError, listing, quoted
from algoins.core.progress import Progress, shown_by
from algoins.tables.reader import as_table
from algoins.tables.table import Table
from algoins_models.fair.columns import Floats, Groups, Schema, is_category
from algoins_models.fair.learners import Glm, Learners, fit_learners, product_of
from algoins_models.fair.measures import is_continuous, weights_of
from algoins_models.fair.outcomes import Outcomes, Task

Names = Sequence[str] | str
#: Of a feature's fitted range: how far beyond it a value is still ordinary.
_MARGIN = 0.1


@dataclass(eq=False, repr=False)
class FairPricer(RegressorMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """What every pricing method shares. It is a scikit-learn estimator of a premium per unit of exposure.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        categorical: Columns of numbers to treat as levels.
        task: What `y` is: "frequency", "cost", "frequency_severity" or a yes/no "outcome". By default it is a cost,
            or frequency × severity where `fit` is given claims.
        learner: "glm", "xgboost" or "network", as the method allows.
        balance: "observed" scales the prices to the portfolio's total, "unaware" to the unaware GLM's, and
            "none" leaves them.
        random_state: The seed.

    Examples:
        >>> from algoins import fair
        >>> isinstance(fair.DiscriminationFree("gender"), fair.FairPricer)
        True
    """

    method: ClassVar[str]
    #: Whether pricing needs the protected columns.
    prices_protected: ClassVar[bool] = True
    #: Whether a protected attribute may be blank.
    allows_gaps: ClassVar[bool] = False
    #: Whether one may be continuous, and form no groups.
    allows_continuous: ClassVar[bool] = False
    choices: ClassVar[dict[str, tuple[str | None, ...]]] = {
        "learner": ("glm", "xgboost"),
        "balance": ("observed", "unaware", "none"),
    }

    protected: Names
    features: Names | None = None
    _: KW_ONLY
    categorical: Names = ()
    task: Task | None = None
    learner: str = "glm"
    balance: str = "observed"
    random_state: int = 0

    def fit(self, X: Any, y: Any, exposure: Any = None, claims: Any = None, progress: Progress | None = None) -> Self:
        """Fit the method to a portfolio.

        Args:
            X: The policies, as a DataFrame or a path.
            y: Each policy's claim count, cost or yes/no, as `task` says.
            exposure: Each policy's exposure. By default it is 1.
            claims: Each policy's claim count, which with a cost in `y` gives frequency × severity.
            progress: It wraps each range of a network's steps, as tqdm does.

        Returns:
            This estimator.
        """
        table = as_table(X, "X")
        return self.fit_table(table, Outcomes.given(X, len(table), self.task, y, exposure, claims), progress)

    def fit_table(self, table: Table, outcomes: Outcomes, progress: Progress | None = None) -> Self:
        frame = self.read_for_fitting(table)
        self.task_ = outcomes.task
        self.notes_ = list(_notes(frame, outcomes))
        self.needs_exposure_ = bool((outcomes.rates != outcomes.y).any())
        numbers = frame.drop(columns=[] if self.prices_protected else self.protected_).select_dtypes("number")
        self.ranges_ = {name: [float(cells.min()), float(cells.max())] for name, cells in numbers.items()}
        if not self.continuous_:
            self.groups_ = Groups.of(frame, self.protected_, outcomes.exposure)
        with shown_by(progress):
            self._fit(frame, outcomes)
        prices = self._price(frame)
        if self.balance == "observed":
            self.factor_ = float(outcomes.rates @ outcomes.exposure / (prices @ outcomes.exposure))
        elif self.balance == "unaware":
            self.factor_ = float(product_of(self._unaware_glms(frame, outcomes), frame).sum() / prices.sum())
        else:
            self.factor_ = 1.0
        return self

    def predict(self, X: Any) -> Floats:
        """Price policies.

        Args:
            X: The policies, as a DataFrame or a path. Only some methods need the protected columns.

        Returns:
            A premium per unit of exposure for each row.
        """
        check_is_fitted(self)
        table = as_table(X, "X")
        needed = [name for name in self.schema_.levels if self.prices_protected or name not in self.protected_]
        with np.errstate(over="ignore"):
            prices = self.factor_ * self._price(self.schema_.read(table, needed))
        if not np.isfinite(prices).all():
            row = table.cells.index[np.isfinite(prices).argmin()]
            raise InputError.at(
                f"{table.source}, row {row}",
                "a feature lies so far from those fitted that the price overflows.",
                "Check it.",
            )
        if (prices < 0).any():
            row = table.cells.index[prices.argmin()]
            raise InputError.at(
                f"{table.source}, row {row}", "the linear model prices it below 0.", 'Use loss = "deviance".'
            )
        return np.minimum(prices, 1) if self.task_ == "outcome" else prices

    def score(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> float:
        """Return the R² of the prices against the outcomes per unit of exposure, weighted by it. `y` is as in `fit`."""
        prices = self.predict(X)
        if exposure is None and self.needs_exposure_:
            raise InputError(
                "score has no exposure, and the model was fitted with one, so it would set totals against rates.",
                "Pass exposure, in cross-validation by metadata routing.",
            )
        seen = Outcomes.given(X, len(prices), "outcome" if self.task_ == "outcome" else "cost", y, exposure, None)
        return float(r2_score(seen.rates, prices, sample_weight=seen.exposure * weights_of(sample_weight, prices)))

    def extrapolations(self, X: Any) -> list[str]:
        """Find the features that some row has far beyond the values fitted, where a price is a guess.

        Args:
            X: The policies, as a DataFrame or a path.

        Returns:
            A sentence on each such feature.
        """
        table = as_table(X, "X")
        notes = []
        for name, (low, high) in self.ranges_.items():
            values = table.numbers(name)
            margin = _MARGIN * (high - low)
            is_far = (values < low - margin) | (values > high + margin)
            if is_far.any():
                first = is_far.argmax()
                notes.append(
                    f"{quoted(name)} was fitted from {low:,.6g} to {high:,.6g}, and {is_far.sum():,} row(s) lie far "
                    f"beyond that, as row {table.cells.index[first]} does at {values[first]:,.6g}. Check their prices."
                )
        return notes

    @property
    def has_relativities(self) -> bool:
        return False

    def relativities(self) -> pd.DataFrame:
        """Return a table of a single GLM's factors. Any other model raises an `InputError`."""
        raise InputError(f"Only a single GLM has relativities, and this is {self.method} by {self.learner}.")

    @abstractmethod
    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None: ...

    @abstractmethod
    def _price(self, frame: pd.DataFrame) -> Floats:
        """Return the prices before the balance."""

    def _read_features(self, table: Table) -> list[str]:
        """Find the columns that the price is made from."""
        others = [name for name in table.columns if name not in self.protected_]
        self.features_ = others if self.features is None else found(table, self.features)
        return self.features_

    def _unaware_glms(self, frame: pd.DataFrame, outcomes: Outcomes) -> Learners:
        return fit_learners(Glm.fit, frame[self.features_], frame[self.features_], outcomes, True)

    def _one_target(self, outcomes: Outcomes) -> tuple[str, float]:
        """Return the family of a method's one model of the rate, and the scale that brings a cost to order 1."""
        if outcomes.task == "frequency_severity":
            self.notes_.append(f"The {self.method} method models the cost itself, not frequency × severity.")
        family = outcomes.family
        return family, float(np.average(outcomes.rates, weights=outcomes.exposure)) if family == "tweedie" else 1.0

    def read_for_fitting(self, table: Table) -> pd.DataFrame:
        for name, choices in self.choices.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} is {getattr(self, name)!r}.", f"Choose from {listing(filter(None, choices))}."
                )

        self.protected_ = found(table, self.protected)
        if not self.protected_:
            raise InputError("protected is empty.", "Name at least one column.")
        inputs = self._read_features(table)
        for name in set(inputs) & set(self.protected_):
            raise InputError(
                f"{quoted(name)} is both protected and a feature.",
                "The method decides its use: list it as protected alone.",
            )
        declared = [
            name for name, (_, cells) in zip(table.columns, table.cells.items(), strict=True) if is_category(cells)
        ]
        declared += found(table, self.categorical)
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


def found(table: Table, names: Names) -> list[str]:
    return list(dict.fromkeys(table.find(str(name)) for name in ([names] if isinstance(names, str) else names)))


def _notes(frame: pd.DataFrame, outcomes: Outcomes) -> list[str]:
    notes = []
    if outcomes.claims is not None and (free := np.count_nonzero((outcomes.claims > 0) & (outcomes.y == 0))):
        notes.append(f"{free:,} policies have a claim and no cost. They count towards frequency, and not severity.")
    for name, cells in frame.items():
        if is_category(cells):
            totals = pd.Series(outcomes.y).groupby(cells.array, observed=True).sum()
            bare = totals.index[totals == 0]
            if len(bare):
                notes.append(
                    f"{quoted(name)} has no claims at {listing(bare, 5)}, which a GLM prices near zero. "
                    "Merge such levels."
                )
    return notes
