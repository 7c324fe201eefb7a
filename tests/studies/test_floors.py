import algoins
from tests.samples import binormal, contract, fixed


def test_a_studys_best_threshold_meets_a_floor_that_a_cheaper_one_breaks():
    rows = binormal(200, decimals=1)
    study = algoins.threshold_study(
        contract(
            model={"scores": rows, "threshold": 1.0, "min_specificity": 0.9},
            false_positive=fixed(1),
            false_negative=fixed(100),
            pricing__scenarios=1000,
        )
    )
    assert min(row.cvar for row in study.rows) < study.best.cvar
    assert (rows.score[rows.label == 0] <= study.best.threshold).mean() >= 0.9
