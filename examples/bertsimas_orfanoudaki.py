"""Figures 1, 2, 4, 5 and 6 and Table 2 of Bertsimas and Orfanoudaki, "Pricing Algorithmic Insurance".

    python examples/bertsimas_orfanoudaki.py breast_cancer_wisconsin_original.csv [--out reproduced]

The table is Wolberg's Wisconsin (Original) data: see docs/data.md. docs/reproductions.md reads the results.
"""

import argparse
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import algoins
from algoins_models.case_study import CaseStudy, fit_case_study

LABEL, SHOWN = "malignant", ["clump_thickness", "cell_shape_uniformity"]
#: The mean and the standard deviation of a false alarm's cost, then of a miss's.
LOW, HIGH = (100e3, 25e3, 500e3, 150e3), (500e3, 150e3, 1000e3, 450e3)
#: The paper gives a specificity of 97.24% and no misses, which these counts have.
COUNTS = {"tp": 66, "fp": 3, "tn": 106, "fn": 0}
EPOCHS = [10, 20, 30, 50, 100, 300]
CONFIDENCES = [0.9, 0.95, 0.99]
#: At a premium of 10,000. One of 50,000 takes 40,000 off each.
TABLE_2 = {
    "nominal": (276_117, 278_071, 281_631),
    "polyhedral": (279_611, 282_084, 285_251),
    "box": (300_536, 302_959, 306_714),
}


def paper_contract(model: dict[str, Any], costs: Sequence[float] = LOW, premium: float = 10e3, **pricing: Any) -> Any:
    settings = {"loss_model": "averaged", "objective": "min_cvar", "scenarios": 1000, "deviation": 0.0287}
    return {
        "model": model,
        "exposure": {"decisions": 100},
        "false_positive": {"severity": {"law": "normal", "mean": costs[0], "sd": costs[1]}},
        "false_negative": {"severity": {"law": "normal", "mean": costs[2], "sd": costs[3]}},
        "pricing": settings | {"min_premium": premium, "max_premium": premium} | pricing,
    }


def mean_cvar(models: Sequence[dict[str, Any]], costs: Sequence[float] = LOW, **pricing: Any) -> float:
    """The paper's objective, as a mean over the models, each with a seed of its own."""
    quotes = [algoins.quote(paper_contract(model, costs, seed=seed, **pricing)) for seed, model in enumerate(models)]
    return float(np.mean([quote.shortfall.cvar for quote in quotes]))


def at(forests: Sequence[CaseStudy], threshold: float) -> list[dict[str, Any]]:
    return [{"scores": forest.scores, "threshold": threshold} for forest in forests]


def panels(rows: int, columns: int, height: float = 3.2, **shared: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def the_model(forests: Sequence[CaseStudy]) -> None:
    evaluations = [algoins.evaluate(forest.scores) for forest in forests]
    print(f"AUC {np.mean([each.auc for each in evaluations]):.2%} (paper 99.36%)")
    for threshold, published in ((0.15, "100%, 94.49%"), (0.25, "100%, 97.24%"), (0.3, "100%")):
        counts = [each.at(threshold) for each in evaluations]
        rates = np.mean([(each.sensitivity, each.specificity) for each in counts], axis=0)
        print(
            f"At {threshold}: sensitivity {rates[0]:.2%}, specificity {rates[1]:.2%} (paper {published}); "
            f"no miss in {sum(not each.fn for each in counts)} of {len(counts)} splits"
        )


def figure_1(forests: Sequence[CaseStudy]) -> Figure:
    thresholds = [0.01, *np.round(np.arange(0.05, 0.76, 0.05), 2)]
    figure, (axes,) = panels(1, 1)
    for name, costs in (("μ = 100k, M = 500k", LOW), ("μ = 500k, M = 1m", HIGH)):
        cvars = np.array([mean_cvar(at(forests, threshold), costs) for threshold in thresholds])
        axes.plot(thresholds, cvars / 1e6, marker="o", label=name)
        print(f"Figure 1, {name}: least CVaR {cvars.min():,.0f} at {thresholds[cvars.argmin()]} (paper: at 0.3)")
    axes.set(title="Figure 1: CVaR against the threshold", xlabel="Threshold τ", ylabel="CVaR ($m)", ylim=0)
    axes.legend()
    return figure


def figure_2(forests: Sequence[CaseStudy]) -> Figure:
    alarms, misses = np.linspace(100e3, 500e3, 5), np.linspace(500e3, 1000e3, 6)
    figure, (blank, by_alarm, by_miss) = panels(1, 3, 3.6)
    blank.remove()
    surface, grid = figure.add_subplot(1, 3, 1, projection="3d"), np.meshgrid(alarms, misses, indexing="ij")
    # The paper's forest misses nothing at 0.3.
    flawless = [model for model in at(forests, 0.3) if not algoins.evaluate(model["scores"]).at(0.3).fn]
    cases = {"τ = 0.3": at(forests, 0.3), "τ = 0.4": at(forests, 0.4), "τ = 0.3, splits with no miss": flawless}
    for name, models in ((name, models) for name, models in cases.items() if models):
        means = np.array(list(product(alarms, misses)))
        cvars = np.array([mean_cvar(models, (mu, mu / 5, m, m / 5)) for mu, m in means])
        design = np.column_stack([means, np.ones(len(means))])
        plane = np.linalg.lstsq(design, cvars)[0]
        print(
            f"Figure 2, {name}: CVaR rises {plane[0]:.2f} with μ and {plane[1]:z.2f} with M, "
            f"and is within {np.abs(design @ plane / cvars - 1).max():.1%} of a plane"
        )
        cvars = cvars.reshape(len(alarms), len(misses)) / 1e6
        surface.plot_surface(grid[0] / 1e3, grid[1] / 1e3, cvars, alpha=0.6)
        by_alarm.plot(alarms / 1e3, cvars[:, 1], marker="o", label=name)
        by_miss.plot(misses / 1e3, cvars[-1], marker="o")
    surface.set(title="Figure 2: CVaR ($m)", xlabel="μ ($k)", ylabel="M ($k)")
    by_alarm.set(title="M = 600k", xlabel="False alarm's mean cost μ ($k)", ylim=0)
    by_miss.set(title="μ = 500k", xlabel="Miss's mean cost M ($k)", ylabel="CVaR ($m)", ylim=0)
    by_alarm.legend()
    return figure


def table_2(seeds: int) -> pd.DataFrame:
    rows = []
    for premium, (formulation, cells) in product((10e3, 50e3), TABLE_2.items()):
        for confidence, cell in zip(CONFIDENCES, cells, strict=True):
            ours = mean_cvar([COUNTS] * seeds, premium=premium, formulation=formulation, confidence=confidence)
            rows.append((round(premium), formulation, confidence, round(ours), round(cell + 10e3 - premium)))
    table = pd.DataFrame(rows, columns=["premium", "formulation", "confidence", "ours", "paper"])
    return table.assign(percent_apart=(100 * (table["ours"] / table["paper"] - 1)).round(2))


def figure_4() -> Figure:
    # 100 decisions, of which 5% cost 100,000: the paper's c_ml of 500,000, exactly.
    contract = paper_contract({"tp": 100, "fp": 5, "tn": 95, "fn": 0}, (100e3, 0, 500e3, 0))
    contract["interpretability"] = {"theta": 0, "human_cost": 1e6, "max_credit": 1}
    thetas = np.linspace(0, 1, 21)
    figure, shapes = panels(1, 3, sharey=True)
    for axes, shape in zip(shapes, ("concave", "linear", "convex"), strict=True):
        for human in (600e3, 1e6, 2e6, 5e6):
            grid = {"theta": thetas, "shape": [shape], "human_cost": [human]}
            sweep = algoins.sweep(contract, {f"interpretability.{key}": values for key, values in grid.items()})
            cvars = np.array([row.quote.ground_up.cvar for row in sweep.rows])
            axes.plot(thetas, cvars / 1e3, label=f"c_h = {human / 1e6:g}m")
            if shape == "linear":
                formula = 500e3 - 500e3**2 / human * thetas
                print(f"Figure 4, c_h = {human:,.0f}: {cvars[-1]:,.0f} at θ = 1 (paper's formula {formula[-1]:,.0f})")
        axes.set(title=f"Figure 4: {shape}", xlabel="Interpretability θ", ylim=(0, 520))
    shapes[0].set_ylabel("Risk exposure c ($k)")
    shapes[0].legend()
    return figure


def figure_5(study: Any) -> Figure:
    tables = {f"{epochs} epochs": study.synthetic_rows[epochs] for epochs in EPOCHS if epochs != 20} | {
        "real": study.real_rows
    }
    figure, grid = panels(2, 3, sharex=True, sharey=True)
    for axes, (name, table) in zip(grid, tables.items(), strict=True):
        for label, rows in table.groupby(table[LABEL].astype(int)):
            shares = rows[SHOWN].value_counts() / len(table)
            x, y = ((shares.index.get_level_values(column) - 1) / 9 for column in SHOWN)
            axes.scatter(x, y, 3000 * shares, alpha=0.5, linewidths=0, label=("benign", "malignant")[label])
        axes.set_title(f"Figure 5: {name}")
    figure.supxlabel("Clump thickness. A disc's area is its share of the rows: blue benign, orange malignant.")
    figure.supylabel("Cell shape uniformity")
    return figure


def figure_6(study: Any) -> Figure:
    columns = ("epochs", "gqi", "best_cvar", "cvar")
    rows = pd.DataFrame([{name: getattr(row, name) for name in columns} for row in study.rows])
    rows["distance"] = [np.mean([row.distances[name] for name in SHOWN]) for row in study.rows]
    print(
        f"Figures 5 and 6\n{rows.round({'gqi': 3, 'best_cvar': -3, 'cvar': -3, 'distance': 3}).to_string(index=False)}"
    )
    figure, (axes,) = panels(1, 1)
    axes.plot(rows["epochs"], rows["best_cvar"] / 1e6, color="grey")
    figure.colorbar(axes.scatter(rows["epochs"], rows["best_cvar"] / 1e6, 90, rows["gqi"], zorder=2), label="GQI")
    axes.set(title="Figure 6: CVaR at the best threshold", xlabel="Epochs", ylabel="CVaR ($m)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("reproduced"))
    options = parser.parse_args()

    patients = pd.read_csv(options.table)
    features, seeds = patients.drop(columns=LABEL), range(options.seeds)
    forests = Parallel(-1)(delayed(fit_case_study)(features, patients[LABEL], seed) for seed in seeds)
    the_model(forests)
    figures = {1: figure_1(forests), 2: figure_2(forests), 4: figure_4()}
    print(f"Table 2\n{table_2(options.seeds).to_string(index=False)}")
    study = algoins.shift_study(paper_contract(at(forests, 0.3)[0]), patients, forests[0].model, EPOCHS, label=LABEL)
    figures |= {5: figure_5(study), 6: figure_6(study)}

    options.out.mkdir(parents=True, exist_ok=True)
    for number, figure in figures.items():
        figure.savefig(options.out / f"figure-{number}.png", dpi=90)


if __name__ == "__main__":
    main()
