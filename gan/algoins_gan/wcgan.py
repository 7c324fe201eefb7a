"""The WCGAN as a user meets it: fit on a table, sample a table."""

from collections.abc import Sequence
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, SolverError, listing, require
from algoins.core.progress import Progress, track
from algoins.files.archive import reading_archive, write_archive
from algoins.files.disk import PathLike
from algoins.tables.cells import cell_text, level_key, truth_value
from algoins.tables.frames import in_pandas
from algoins.tables.reader import as_table
from algoins_gan.columns import Column
from algoins_gan.steering import Toward, measured, stated, steered

_KIND = "WCGAN"
_CHUNK = 2**16
#: Steered rows are chosen from this many more than are asked for, and their columns are known from this many.
_POOL = 50_000
_GLIMPSE = 5000


class WCGAN:
    """A class-conditional Wasserstein GAN for tables of numbers, counts, categories and gaps. It needs the `gan` extra.

    Args:
        epochs: The number of passes over the rows.
        random_state: The seed of the training and of the samples.
        checkpoints: Earlier epochs at which to keep the generator too. Their rows lie further from the real ones.
        device: PyTorch's name for where to train. By default it is a GPU where there is one.

    Examples:
        >>> import algoins
        >>> rows = algoins.sample_scores()[:300]
        >>> X, y = algoins.WCGAN(epochs=2).fit(rows[["amount", "region"]], rows["is_fraud"]).sample(50)
        >>> X.shape
        (50, 2)
    """

    def __init__(
        self,
        epochs: int = 300,
        random_state: int | None = 0,
        *,
        checkpoints: Sequence[int] = (),
        device: str | None = None,
    ) -> None:
        require("torch", "gan", "The WCGAN")
        self.epochs = epochs
        self.random_state = random_state
        self.checkpoints = checkpoints
        self.device = device
        self._generators: dict[int, list[Any]] = {}

    def fit(self, X: Any, y: Any, progress: Progress | None = None) -> "WCGAN":
        """Train on a table.

        Args:
            X: The features, as a DataFrame or an array.
            y: Each row's class.
            progress: It wraps the range of epochs, as tqdm does.

        Returns:
            This generator.
        """
        import torch

        from algoins_gan.networks import train

        for epochs in (self.epochs, *self.checkpoints):
            if not isinstance(epochs, Integral) or not 1 <= epochs <= self.epochs:
                raise InputError(
                    f"{epochs!r} is no number of epochs to keep.", "Give whole numbers from 1 up to epochs."
                )
        X = in_pandas(X)
        y = in_pandas(y)
        frame, labels = _checked(X, y)
        self._given_as = {"frame": isinstance(X, pd.DataFrame), "series": isinstance(y, pd.Series)}
        self._columns = [Column.of(frame[name]) for name in frame.columns]
        classes, levels = pd.factorize(labels)
        self._label = {"name": labels.name, "dtype": str(labels.dtype), "levels": levels.tolist()}
        self._shares = np.bincount(classes) / len(classes)
        if not self._layout.blocks:
            raise InputError("Every column is constant, so there is nothing to learn.", "Add one that varies.")

        self._random = np.random.default_rng(self.random_state)
        codes = [column.encoded(frame[column.name], classes, self._random) for column in self._columns]
        low, high = (np.hstack(ends) for ends in zip(*codes, strict=True))
        device = self.device or ("cuda" if torch.cuda.is_available() else "cpu")
        training = train(
            self._layout, low, high, np.eye(len(levels))[classes], int(self._random.integers(2**62)), device
        )
        self._generators = {}
        with torch.enable_grad():
            steps = range(1, self.epochs + 1)
            for epoch in progress(steps) if progress else track(steps, "Training the WCGAN"):
                layers = next(training)
                if epoch == self.epochs or epoch in self.checkpoints:
                    if not all(tensor.isfinite().all() for tensor in layers):
                        raise SolverError(f"The WCGAN diverged by epoch {epoch}. Try another random_state.")
                    self._generators[epoch] = [tensor.cpu().numpy().copy() for tensor in layers]
        return self

    def sample(
        self,
        n: int,
        label: Any = None,
        *,
        toward: Toward | None = None,
        like: Any = None,
        epochs: int | None = None,
        keep_gaps: bool = False,
        random_state: int | None = None,
    ) -> tuple[Any, Any]:
        """Draw synthetic rows.

        Args:
            n: The number of rows.
            label: The one class to draw. By default classes come in their real shares.
            toward: Targets for the rows, by column: a mean; a change in it, as "+10"; some shares, as {"F": 0.6}; or
                "missing". "prevalence" is the share of the class 1. They may also be text, as in "age=+10".
            like: Other rows, with no labels, whose means, shares and blanks are to be met.
            epochs: The checkpoint to draw from. By default it is the last.
            keep_gaps: Whether to leave gaps like the real ones. By default every cell is filled.
            random_state: A seed for this call alone. Without it, each call gives new rows.

        Returns:
            The rows and their classes, in the types that `fit` was given.
        """
        layers = self._generators.get(epochs or self.epochs)
        if layers is None:
            kept = f"It was kept at {', '.join(map(str, self._generators))}." if self._generators else "Call fit first."
            raise InputError(f"There is no generator at {epochs or self.epochs} epochs. {kept}")
        if not isinstance(n, Integral) or n < 1:
            raise InputError(f"n is {n!r}.", "Ask for a whole number of rows, at least 1.")
        levels = self._label["levels"]
        if label is not None and label not in levels:
            raise InputError(f"No class is labelled {label!r}.", f"Choose from {listing(levels)}.")

        if toward is not None and like is not None:
            raise InputError("`toward=` and `like=` each say what the rows should be like.", "Give one.")

        random = self._random if random_state is None else np.random.default_rng(random_state)
        shares = self._shares if label is None else np.eye(len(levels))[levels.index(label)]
        if toward is None and like is None:
            frame, classes = self._drawn(layers, n, shares, keep_gaps, random)
        else:
            glimpse = as_table(self._drawn(layers, _GLIMPSE, shares, keep_gaps, random)[0], "the generated rows")
            targets = measured(like, glimpse) if toward is None else stated(toward, glimpse)
            is_positive = np.array([truth_value(level_key(cell_text(level))) == 1 for level in levels])
            if targets.prevalence is not None:
                if label is not None or len(levels) != 2 or is_positive.sum() != 1:
                    raise InputError(
                        "A prevalence is the share of the class 1 of two.", "Draw each class with `label=`."
                    )
                shares = np.where(is_positive, targets.prevalence, 1 - targets.prevalence)
            pool, classes = self._drawn(layers, n + _POOL, shares, keep_gaps, random)
            frame = steered(pool, is_positive[classes], targets, n, random)
            classes = classes[frame.index]
            frame = frame.reset_index(drop=True)
        labels = pd.Series(np.array(levels, dtype=object)[classes], name=self._label["name"])
        labels = labels.astype(self._label["dtype"])
        rows = frame if self._given_as["frame"] else frame.to_numpy()
        return rows, labels if self._given_as["series"] else labels.to_numpy()

    def _drawn(
        self, layers: list[Any], count: int, shares: Any, keep_gaps: bool, random: np.random.Generator
    ) -> tuple[pd.DataFrame, Any]:
        """Return some rows, and the position of each one's class."""
        import torch

        # Evenly spaced draws, so that a rare class gets its share to within one row.
        places = (np.arange(count) + random.random()) / count
        classes = random.permutation(np.searchsorted(np.cumsum(shares)[:-1], places))
        noise = torch.Generator().manual_seed(int(random.integers(2**62)))
        weights = list(map(torch.from_numpy, layers))
        given = torch.eye(len(shares))[classes]
        codes = torch.cat([self._layout.generate(weights, part, noise) for part in given.split(_CHUNK)])
        ends = np.cumsum([sum(column.blocks) for column in self._columns])
        pieces = np.split(codes.double().numpy(), ends[:-1], axis=1)
        columns = [column.decoded(piece, keep_gaps) for column, piece in zip(self._columns, pieces, strict=True)]
        return pd.concat(columns, axis=1), classes

    def save(self, path: PathLike) -> None:
        """Write the trained generators as JSON and plain arrays, with no pickle.

        Args:
            path: The file to write.
        """
        if not self._generators:
            raise InputError("There is no generator to save.", "Call fit first.")
        content = {
            "random_state": self.random_state if isinstance(self.random_state, Integral) else None,
            "stream": self._random.bit_generator.state,
            "given_as": self._given_as,
            "columns": [asdict(column) for column in self._columns],
            "label": self._label,
            "shares": self._shares,
            "generators": [[epochs, layers] for epochs, layers in self._generators.items()],
        }
        write_archive(path, _KIND, content)

    @classmethod
    def load(cls, path: PathLike) -> "WCGAN":
        """Read what `save` wrote.

        Args:
            path: The saved file.

        Returns:
            A generator that is ready to `sample`.
        """
        with reading_archive(path, _KIND) as content:
            generators = dict(content["generators"])
            gan = cls(max(generators), content["random_state"], checkpoints=sorted(generators)[:-1])
            gan._generators = generators
            gan._given_as = content["given_as"]
            gan._columns = [Column(**column) for column in content["columns"]]
            gan._label = content["label"]
            gan._shares = content["shares"]
            gan._random = np.random.default_rng(0)
            gan._random.bit_generator.state = content["stream"]
        return gan

    @property
    def _layout(self) -> Any:
        from algoins_gan.networks import Layout

        return Layout([width for column in self._columns for width in column.blocks], len(self._shares))


def _checked(X: Any, y: Any) -> tuple[pd.DataFrame, pd.Series]:
    if np.ndim(X) != 2 or np.ndim(y) != 1 or len(X) != len(y) or len(y) < 2:
        raise InputError(
            f"X has shape {np.shape(X)} and y {np.shape(y)}.", "Give a table of two or more rows, and a class for each."
        )
    frame = pd.DataFrame(X)
    labels = pd.Series(y)
    if isinstance(X, pd.DataFrame) and isinstance(y, pd.Series) and not X.index.equals(y.index):
        raise InputError("X and y have different indexes.", "Align them, or pass y.to_numpy() to match by position.")
    if not frame.columns.is_unique:
        raise InputError(
            f"The columns {listing(frame.columns[frame.columns.duplicated()])} stand twice.", "Rename them."
        )
    if labels.isna().any():
        raise InputError(f"y has no class in row {labels.index[labels.isna()][0]}.", "Fill it in or delete the row.")
    if labels.nunique() > 50:
        raise InputError(f"y has {labels.nunique():,} distinct values.", "Give classes, not amounts.")
    return frame, labels
