"""The insurer's optional transformation, which hides its rating factors from the trusted party."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.progress import Progress, shown_by
from algoins.tables.reader import as_table
from algoins_models.fair.columns import Floats, Schema
from algoins_models.fair.networks import Inputs, forward, new_layers, tensor, train

HIDDEN = (16, 5)
BATCH = 16_384


@dataclass(frozen=True, eq=False)
class FeatureEncoder:
    """Hide an insurer's features from a trusted party, as the last hidden layer of a network.

    Make one with `fit`. The network is fitted to the outcome, without the attribute.

    Examples:
        >>> from algoins import fair
        >>> people = fair.cost_portfolio(300)
        >>> fair.FeatureEncoder.fit(people, people["cost"], ["age", "smoker"]).transform(people).shape
        (300, 5)
    """

    schema: Schema
    inputs: Inputs
    layers: list[Floats]
    #: Ends each column's name, so that a model refuses another encoder's rows. Some saved encoders have none.
    mark: str = ""

    @classmethod
    def fit(
        cls,
        X: Any,
        rates: Any,
        features: Sequence[str],
        categorical: Sequence[str] = (),
        exposure: Any = None,
        random_state: int = 0,
        progress: Progress | None = None,
    ) -> "FeatureEncoder":
        """Train an encoder.

        Args:
            X: The policies, as a DataFrame or a path.
            rates: Each policy's outcome per unit of exposure.
            features: The columns to encode.
            categorical: Columns of numbers to treat as levels.
            exposure: Each policy's weight. By default all weigh alike.
            random_state: The seed.
            progress: It wraps the range of steps, as tqdm does.

        Returns:
            The fitted encoder.
        """
        table = as_table(X, "X")
        random = np.random.default_rng(random_state)
        schema = Schema.of(table, map(table.find, features), map(table.find, categorical))
        frame = schema.read(table, schema.levels)
        rates = np.asarray(rates, dtype=float)
        inputs = Inputs.of(frame)
        columns = (
            inputs.encoded(frame),
            (rates - rates.mean()) / (rates.std() or 1),
            np.ones(len(rates)) if exposure is None else np.asarray(exposure),
        )
        is_held_out = random.permutation(len(rates)) < len(rates) / 5
        training, held_out = ([tensor(column[rows]) for column in columns] for rows in (~is_held_out, is_held_out))
        layers = new_layers(1, [columns[0].shape[1], *HIDDEN, 1], random)

        def loss(layers: list[Any], values: Any, target: Any, weights: Any) -> Any:
            return (weights * (forward(layers, values)[0, :, 0] - target) ** 2).mean()

        def objective() -> Any:
            count = len(training[0])
            rows = slice(None) if count <= BATCH else random.integers(count, size=BATCH)
            return loss(layers, *(column[rows] for column in training))

        with shown_by(progress):
            fitted = train(layers, objective, lambda kept: loss(kept, *held_out), steps=1500, rate=0.01, patience=200)
        digest = hashlib.sha256(b"".join(layer.tobytes() for layer in fitted[:-2])).hexdigest()
        return cls(schema, inputs, fitted[:-2], f"_{digest[:6]}")

    def transform(self, X: Any) -> pd.DataFrame:
        """Encode policies.

        Args:
            X: The policies, as a DataFrame or a path.

        Returns:
            The hidden layer, in columns that carry this encoder's mark.
        """
        values = self.inputs.encoded(self.schema.read(as_table(X, "X"), self.schema.levels))
        columns = [f"z{number + 1}{self.mark}" for number in range(HIDDEN[-1])]
        return pd.DataFrame(np.tanh(forward(self.layers, values)[0]), index=getattr(X, "index", None), columns=columns)
