"""Synthetic portfolios, whose true prices are known."""

from typing import Any

import numpy as np
import pandas as pd


def motor_portfolio(policies: int = 50_000, random_state: int = 0) -> pd.DataFrame:
    """Make a motor portfolio in which men claim more and drive more powerful cars, so that power is a proxy too.

    Args:
        policies: The number of rows.
        random_state: The seed.

    Returns:
        A synthetic table with a row for each policy.

    Examples:
        >>> from algoins import fair
        >>> list(fair.motor_portfolio(100))
        ['gender', 'age', 'power', 'region', 'years', 'claims', 'cost', 'true_price']
    """
    random = np.random.default_rng(random_state)
    is_male = random.random(policies) < 0.6
    age = random.integers(18, 80, policies)
    power = np.round(random.lognormal(4.2 + 0.3 * is_male, 0.3))
    region = random.choice(["city", "suburb", "country"], policies)
    years = random.uniform(0.2, 1, policies).round(2)
    frequency = 0.12 * np.exp(0.3 * is_male - 0.012 * (age - 45) + 0.006 * (power - 80) + 0.3 * (region == "city"))
    severity = 1500 * np.exp(0.002 * (power - 80))
    claims = random.poisson(frequency * years)
    return pd.DataFrame(
        {
            "gender": np.where(is_male, "male", "female"),
            "age": age,
            "power": power,
            "region": region,
            "years": years,
            "claims": claims,
            "cost": random.gamma(2 * claims, severity / 2).round(2),
            "true_price": frequency * severity,
        }
    )


def health_portfolio(policies: int = 100_000, random_state: int = 0) -> pd.DataFrame:
    """Make the claim counts of Lindholm and others, with their three true prices. The law of age is ours.

    Args:
        policies: The number of rows.
        random_state: The seed.

    Returns:
        A synthetic table with a row for each policy.

    Examples:
        >>> from algoins import fair
        >>> list(fair.health_portfolio(100))
        ['age', 'smoker', 'gender', 'claims', 'best_estimate', 'unaware', 'discrimination_free']
    """
    random = np.random.default_rng(random_state)
    ages = np.arange(15, 81)
    chances = np.exp(-((ages - 44) ** 2) / (2 * 16**2))
    age = random.choice(ages, policies, p=chances / chances.sum())
    smokes, chance, is_female = _smokers(policies, random)
    common = np.exp(-2 + 0.01 * age), np.exp(-2 + 0.004 * age + 0.1 * smokes)
    women = np.exp(-40 + 38.5 * ((age >= 20) & (age <= 40))) + common[0] + common[1] * np.exp(0.2)
    men = np.exp(-40 + 38.5 * (age >= 60)) + common[0] + common[1]
    own = np.where(is_female, women, men)
    return _people(age, smokes, is_female).assign(
        claims=random.poisson(own),
        best_estimate=own,
        unaware=chance * women + (1 - chance) * men,
        discrimination_free=0.45 * women + 0.55 * men,
    )


def cost_portfolio(policies: int = 5000, random_state: int = 0) -> pd.DataFrame:
    """Make continuous costs, after the simulation of Zhang, Liu and Shi. The numbers are ours.

    Args:
        policies: The number of rows.
        random_state: The seed.

    Returns:
        A synthetic table with a row for each policy.

    Examples:
        >>> from algoins import fair
        >>> list(fair.cost_portfolio(100))
        ['age', 'smoker', 'gender', 'young', 'cost']
    """
    random = np.random.default_rng(random_state)
    age = random.integers(18, 81, policies)
    smokes, _, is_female = _smokers(policies, random)
    young = (age >= 20) & (age <= 40)
    cost = 100 + 4 * age + 100 * smokes + is_female * (120 + 200 * young) + random.normal(0, 40, policies)
    return _people(age, smokes, is_female).assign(young=young.astype(int), cost=cost.clip(0))


def _smokers(policies: int, random: np.random.Generator) -> tuple[Any, Any, Any]:
    """Draw who smokes, their chance of being a woman, and who is one."""
    smokes = random.random(policies) < 0.3
    chance = np.where(smokes, 0.8, 0.3)
    return smokes, chance, random.random(policies) < chance


def _people(age: Any, smokes: Any, is_female: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {"age": age, "smoker": np.where(smokes, "yes", "no"), "gender": np.where(is_female, "female", "male")}
    )


def red_car_portfolio(policies: int = 50_000, random_state: int = 0) -> pd.DataFrame:
    """Make drivers who like red cars if they are aggressive or men, though gender is no risk. The equations are ours.

    Args:
        policies: The number of rows.
        random_state: The seed.

    Returns:
        A synthetic table with a row for each policy.

    Examples:
        >>> from algoins import fair
        >>> list(fair.red_car_portfolio(100))
        ['gender', 'age', 'colour', 'speed', 'salary', 'accident']
    """
    random = np.random.default_rng(random_state)
    side = random.choice([-1, 1], policies)
    aggressiveness, inattention, *noise = random.normal(size=(6, policies))
    return pd.DataFrame(
        {
            "gender": np.where(side > 0, "male", "female"),
            "age": inattention + 0.5 * noise[0],
            "colour": aggressiveness + 1.5 * side + 0.8 * noise[1],
            "speed": aggressiveness + 0.6 * side + 0.5 * noise[2],
            "salary": 0.3 * side + noise[3],
            "accident": (random.logistic(size=policies) < 2 * aggressiveness + inattention).astype(int),
        }
    )
