"""Discrimination-free pricing: an estimator for each method, the measures, and the studies.

Examples:
    >>> from algoins import fair
    >>> fair.disparate_impact([80, 100], ["f", "m"])
    0.8
"""

from algoins.fair.auditing import audit
from algoins.fair.comparing import compare
from algoins.fair.parties import privatize
from algoins.fair.tariff import Tariff
from algoins_models.fair.adversarial import Adversarial
from algoins_models.fair.adversaries import hgr_network
from algoins_models.fair.base import FairPricer
from algoins_models.fair.debiasing import DisparateImpactRemover, OrthogonalPredictors
from algoins_models.fair.dependence import cramers_v, hgr_kde, hgr_rdc
from algoins_models.fair.encoder import FeatureEncoder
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
from algoins_models.fair.multi_task import MultiTask
from algoins_models.fair.portfolios import cost_portfolio, health_portfolio, motor_portfolio, red_car_portfolio
from algoins_models.fair.privatized import Privatized
from algoins_models.fair.storage import load_model, save_model

__all__ = [
    "Adversarial",
    "ConditionalParity",
    "DiscriminationFree",
    "DisparateImpactRemover",
    "FairPricer",
    "FeatureEncoder",
    "Full",
    "MultiTask",
    "OrthogonalPredictors",
    "Parity",
    "Privatized",
    "QuantileRepair",
    "Tariff",
    "Unaware",
    "audit",
    "compare",
    "cost_portfolio",
    "cramers_v",
    "deviance",
    "disparate_impact",
    "double_lift",
    "error_rate_gaps",
    "fair_quant",
    "flag_highest",
    "health_portfolio",
    "hgr_kde",
    "hgr_network",
    "hgr_rdc",
    "load_model",
    "motor_portfolio",
    "normalized_gini",
    "p_rule",
    "privatize",
    "red_car_portfolio",
    "rmse",
    "save_model",
    "who_pays",
]
