"""The names of `algoins_models.fair` that `algoins.fair` offers."""

from algoins_models.fair.base import FairPricer
from algoins_models.fair.debiasing import DisparateImpactRemover, OrthogonalPredictors
from algoins_models.fair.dependence import cramers_v, hgr_kde, hgr_rdc
from algoins_models.fair.measures import (
    deviance,
    disparate_impact,
    double_lift,
    error_rate_gaps,
    fair_quant,
    flag_highest,
    normalized_gini,
    p_rule,
    rmse,
    who_pays,
)
from algoins_models.fair.methods import ConditionalParity, DiscriminationFree, Full, Parity, QuantileRepair, Unaware
from algoins_models.fair.portfolios import motor_portfolio
from algoins_models.fair.storage import load_model, save_model

__all__ = [
    "ConditionalParity",
    "DiscriminationFree",
    "DisparateImpactRemover",
    "FairPricer",
    "Full",
    "OrthogonalPredictors",
    "Parity",
    "QuantileRepair",
    "Unaware",
    "cramers_v",
    "deviance",
    "disparate_impact",
    "double_lift",
    "error_rate_gaps",
    "fair_quant",
    "flag_highest",
    "hgr_kde",
    "hgr_rdc",
    "load_model",
    "motor_portfolio",
    "normalized_gini",
    "p_rule",
    "rmse",
    "save_model",
    "who_pays",
]
