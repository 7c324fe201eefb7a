"""A user's own program, which test_typing.py checks against the built wheel. A marked line must fail, and no other."""

from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pyomo.environ import Constraint  # type: ignore[import-untyped]
from sklearn.linear_model import LogisticRegression  # type: ignore[import-untyped]
from sklearn.model_selection import GridSearchCV  # type: ignore[import-untyped]

import algoins as ai

X = np.random.default_rng(0).normal(size=(600, 3))
y = X.sum(axis=1) > 1
pipeline = LogisticRegression().fit(X[:, :2], y)
model = ai.Model.from_estimator(pipeline, X[:, :2], y, threshold=0.3, groups=np.arange(600) // 2)
contract = ai.Contract(
    model=model,
    exposure=ai.Exposure(decisions=18_000, start=date(2027, 1, 1), end="2027-12-31"),
    false_positive=ai.ErrorCost(severity=40),
    false_negative=ai.ErrorCost(severity=ai.Lognormal(mean=5_000, sd=8_000), claim_rate=0.4),
    terms=ai.Terms(deductible=100),
    events=[ai.Event(rate=0.01, severity=ai.Percentiles(points=[(0.5, 2e4), (0.95, 4e5)]))],
    pricing=ai.PricingSettings(scenarios=2000),
)
quote = ai.quote(contract)
premium: float = quote.gross_premium + contract.terms.deductible
start: date | None = contract.exposure.start
names: list[str] = quote.tables + quote.charts
print(quote.summary(), quote.to_frame("segments"))
_, ax = plt.subplots()
quote.plot("exceedance", ax=ax).set_xlabel("Loss")
ai.save(quote, Path("loss.png"))
auc: float = ai.evaluate(y, X[:, 0]).auc + ai.evaluate(model.scores, label="label", score="score").auc
ai.threshold_study(contract, changes={"model.max_flag_rate": 0.6}).plot()
ai.sweep(contract, {"terms.limit": [1e3, 1e4]}).to_frame()
GridSearchCV(pipeline, {"C": [0.1, 1]}, scoring=ai.make_scorer(contract), error_score="raise").fit(X, y)  # pyright: ignore

program = ai.premium_program({"young": [0, 10, 30], "old": [5, 0, 20]})
program.mine = Constraint(expr=program.premium["young"] <= 1.2 * program.premium["old"])
solution = ai.solve_program(program, solver="highs")
print(solution.premiums, solution.duals)
there = contract.replace(deployment=ai.Deployment(means={"x0": 0.3}))
at_home: float = ai.shift_study(there).baseline.technical_premium


def steering() -> None:
    print(ai.explain(contract).theta)
    ai.shift_study(contract, X, scorer=pipeline, toward=["age=+10"], like=X)
    ai.WCGAN().fit(X, y).sample(5_000, toward={"age": 71})


def mistakes() -> None:
    ai.Terms(deductable=100)  # fails
    ai.Terms(deductible="100")  # fails
    ai.Lognormal(sd=1)  # fails
    ai.ErrorKind(name="Wrong", severity="high")  # fails
    ai.Contract(model=model, term=ai.Terms())  # fails
    ai.Contract(model=ai.Terms())  # fails
    ai.Timing(basis="claims made")  # fails
    ai.shift_study(contract, sites="region")  # fails
    ai.fit_claims("claims.csv", limmit=5)  # fails
    print(quote.gros_premium)  # fails
    print(contract.terms.limmit)  # fails
    ai.quoet(contract)  # fails
