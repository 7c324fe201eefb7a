"""Synthetic portfolios, whose true prices are known."""

import numpy as np
import pandas as pd


def motor_portfolio(policies: int = 50_000, random_state: int = 0) -> pd.DataFrame:
    """Men claim more and drive more powerful cars, so power is both a real risk and a proxy for gender."""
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
