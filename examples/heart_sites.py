"""Train at one hospital and price the other three, with the WCGAN's loading beside the real one.

    python examples/heart_sites.py heart_disease_4sites.csv [--site Cleveland] [--out shift.html]

The table is the UCI Heart Disease data of Janosi, Steinbrunn, Pfisterer and Detrano: see docs/data.md.
"""

import argparse

import pandas as pd

import algoins
from algoins_models.case_study import fit_case_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--site", default="Cleveland")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out")
    options = parser.parse_args()

    sites = {name: rows.drop(columns="site") for name, rows in pd.read_csv(options.table).groupby("site")}
    home = sites.pop(options.site).dropna(axis="columns", how="all")
    study = fit_case_study(home.drop(columns="disease"), home["disease"], options.seed)
    contract = {
        "name": f"Heart disease, trained at {options.site}",
        "model": {"scores": study.scores, "threshold": 0.3},
        # One prevalence for all, so that only the model's errors differ between sites.
        "exposure": {"decisions": 1000, "prevalence": 0.45},
        "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}, "claim_rate": 0.02},
        "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}, "claim_rate": 0.02},
        "pricing": {"seed": options.seed},
    }
    elsewhere = pd.concat(
        {name: rows.assign(score=study.model.predict_proba(rows)[:, 1]) for name, rows in sites.items()}
    )
    scored = {name: elsewhere.loc[name].rename(columns={"disease": "label"}) for name in sites}
    shift = algoins.shift_study(contract, home, study.model, label="disease", site_scores=scored)

    for row in (shift.baseline, *shift.rows):
        quality = f"GQI {row.gqi:.2f}" if row.gqi else ""
        print(
            f"{row.name:16}{quality:10}sensitivity {row.sensitivity:4.0%}  specificity {row.specificity:4.0%} "
            f" premium {row.technical_premium:10,.0f}"
        )
    print(f"Loading: synthetic {shift.synthetic_loading or 0:.0%}, real {shift.real_loading or 0:.0%}")
    print(f"Drift: {shift.drift} carries the loading, and the sites' spread shows {shift.estimated_drift:.2f}")
    if options.out:
        algoins.save(shift, options.out)


if __name__ == "__main__":
    main()
