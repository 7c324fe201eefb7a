"""Train at one hospital, and quote the other three as more and more becomes known of each.

    python examples/heart_sites.py heart_disease_4sites.csv [--site Cleveland] [--out shift.html]

Half of a hospital's patients are what may be known of it. The other half show what its errors really cost. The table is
the UCI Heart Disease data of Janosi, Steinbrunn, Pfisterer and Detrano: see docs/data.md.
"""

import argparse

import pandas as pd

import algoins as ai
from algoins_models.case_study import fit_case_study

THRESHOLD, MISS, FALSE_ALARM = 0.3, 10_000, 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--site", default="Cleveland")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out")
    options = parser.parse_args()

    table = pd.read_csv(options.table).rename(columns={"disease": "label"}).sample(frac=1, random_state=options.seed)
    sites = {name: rows.drop(columns="site") for name, rows in table.groupby("site")}
    home = sites.pop(options.site).dropna(axis="columns", how="all")
    study = fit_case_study(home.drop(columns="label"), home["label"], options.seed)
    contract = ai.Contract(
        name=f"Heart disease, trained at {options.site}",
        model=ai.Model(scores=study.scores, threshold=THRESHOLD, drift=0),  # The hospitals are of one time.
        exposure=ai.Exposure(decisions=1000),
        false_positive=ai.ErrorCost(severity=FALSE_ALARM),
        false_negative=ai.ErrorCost(severity=MISS),
        pricing=ai.PricingSettings(seed=options.seed),
    )

    columns = "no shift", "a new site", "its scores", "and labels", "Real loss"
    print("The 99% VaR, with" + "".join(f"{name:>12}" for name in columns))
    for name, rows in sites.items():
        scored = rows[["label"]].assign(score=study.model.predict_proba(rows)[:, 1])
        pilot, term = scored[: len(scored) // 2], scored[len(scored) // 2 :]
        counts = ai.evaluate(term["label"], term["score"]).at(THRESHOLD)
        real = MISS * counts.fn + FALSE_ALARM * counts.fp
        known = None, ai.Deployment(), ai.Deployment(scores=pilot[["score"]]), ai.Deployment(scores=pilot)
        in_use = contract.with_changes({"exposure.decisions": len(term)})
        bounds = [ai.quote(in_use.replace(deployment=deployment)).insured.value_at_risk for deployment in known]
        print(f"{name:17}" + "".join(f"{amount:12,.0f}" for amount in (*bounds, real)))

    shift = ai.shift_study(contract, home, study.model, site_scores=sites, toward=["age=+10", "ca=missing"])
    print()
    for row in (shift.baseline, *shift.rows):
        print(
            f"{row.name:17}sensitivity {row.sensitivity:4.0%}  specificity {row.specificity:4.0%} "
            f" premium {row.technical_premium:10,.0f}"
        )
    print(f"At an unknown site the premium is {shift.new_site:,.0f}.")
    print(f"The worst real site's loading is {shift.loading:.0%}.")
    print(f"An unsteered WCGAN shows {shift.synthetic_loading or 0:.0%}.")
    if options.out:
        ai.save(shift, options.out)


if __name__ == "__main__":
    main()
