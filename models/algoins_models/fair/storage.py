"""A fitted pricing model in one file. It is rebuilt from plain data, and only from the types listed here."""

from dataclasses import fields, is_dataclass
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from algoins.files.archive import reading_archive, write_archive
from algoins.files.disk import PathLike
from algoins_models.fair.base import FairPricer
from algoins_models.fair.columns import Groups, Schema
from algoins_models.fair.encoder import FeatureEncoder
from algoins_models.fair.learners import Glm, Trees
from algoins_models.fair.methods import DEBIASERS, METHODS
from algoins_models.fair.networks import Inputs

_KIND = "pricing model"
# These names, and the fitted attributes' own, are the file format.
_TYPES: dict[str, Any] = {
    **METHODS,
    **DEBIASERS,
    "schema": Schema,
    "groups": Groups,
    "glm": Glm,
    "trees": Trees,
    "inputs": Inputs,
    "encoder": FeatureEncoder,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def save_model(model: FairPricer, path: PathLike) -> None:
    """Write a fitted model as a zip of JSON and plain arrays, with no pickle.

    Args:
        model: Any fitted `FairPricer`.
        path: The file to write.

    Examples:
        >>> from algoins import fair
        >>> from tempfile import TemporaryDirectory
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.Unaware("gender", ["age"]).fit(policies, policies["cost"])
        >>> with TemporaryDirectory() as folder:
        ...     fair.save_model(model, f"{folder}/tariff.model")
        ...     print(fair.load_model(f"{folder}/tariff.model").method)
        unaware
    """
    check_is_fitted(model)
    write_archive(path, _KIND, {"model": _packed(model)})


def load_model(path: PathLike) -> FairPricer:
    """Read a model that `save_model` or `algoins fair fit` wrote.

    Args:
        path: The saved file.

    Returns:
        The fitted model, ready to `predict`.

    Examples:
        >>> from algoins import fair
        >>> from tempfile import TemporaryDirectory
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.Unaware("gender", ["age"]).fit(policies, policies["cost"])
        >>> with TemporaryDirectory() as folder:
        ...     fair.save_model(model, f"{folder}/tariff.model")
        ...     print(fair.load_model(f"{folder}/tariff.model").predict(policies).shape)
        (2000,)
    """
    return _load(path, _KIND, FairPricer)


def save_encoder(encoder: FeatureEncoder, path: PathLike) -> None:
    write_archive(path, "feature encoder", {"model": _packed(encoder)})


def load_encoder(path: PathLike) -> FeatureEncoder:
    return _load(path, "feature encoder", FeatureEncoder)


def _load(path: PathLike, kind: str, expected: type) -> Any:
    with reading_archive(path, kind) as content:
        model = _unpacked(content["model"])
        if not isinstance(model, expected):
            raise TypeError("it holds something else")
    return model


def _packed(value: Any) -> Any:
    if isinstance(value, BaseEstimator):
        fitted = {name: item for name, item in vars(value).items() if name.endswith("_")}
        return {"type": _NAMES[type(value)], "keys": _packed(value.get_params(deep=False)), "fitted": _packed(fitted)}
    if is_dataclass(value):
        return {
            "type": _NAMES[type(value)],
            "keys": _packed({entry.name: getattr(value, entry.name) for entry in fields(value)}),
        }
    if isinstance(value, dict):  # as pairs, since users name the keys
        return {"pairs": [[key, _packed(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": list(value)}
    return value.tolist() if type(value).__module__.startswith("pandas") else value


def _unpacked(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(value["tuple"])
    if "pairs" in value:
        return {key: _unpacked(item) for key, item in value["pairs"]}
    built = _TYPES[value["type"]](**_unpacked(value["keys"]))
    if "fitted" in value:
        vars(built).update(_migrated(built, _unpacked(value["fitted"])))
    return built


def _migrated(model: BaseEstimator, fitted: dict[str, Any]) -> dict[str, Any]:
    """Add the attributes that the earliest files of format 1 lack."""
    return {"needs_exposure_": False, "ranges_": {}} | fitted if isinstance(model, FairPricer) else fitted
