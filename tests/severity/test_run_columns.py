"""A loss run's columns, as brokers head them."""

import numpy as np
import pandas as pd
import pytest

from algoins import InputError, fit_claims

PAID = np.random.default_rng(0).lognormal(9, 1, 60).round()
TURNS = np.arange(60) % 3


def mean(columns, **options):
    return fit_claims(pd.DataFrame(columns), **options).mean


@pytest.mark.parametrize(
    "columns",
    [
        {"Incurred Loss": PAID, "ALAE": PAID / 2, "Total": PAID * 1.5},
        {"Loss Incurred": PAID, "Expense Incurred": PAID / 2},
        {"Entity": "A", "Individuals.Affected": PAID},
    ],
)
def test_a_part_of_the_cost_or_a_number_of_people_is_not_taken_for_it(columns):
    with pytest.raises(InputError, match="whole cost"):
        mean(columns)


@pytest.mark.parametrize("other", [{"Total Losses": TURNS + 1}, {"Total Loss": TURNS % 2}, {"State": "CA"}])
def test_a_count_or_a_flag_changes_nothing(other):
    assert mean({"Paid": PAID} | other) == mean({"Paid": PAID})


@pytest.mark.parametrize(
    ("heading", "still", "done"),
    [
        ("Open", "Y", "N"),
        ("O/C", "O", "C"),
        ("Sts", "OP", "CL"),
        ("Status", "In Suit", "Closed"),
        ("Closed Date", "", "2026-01-01"),
    ],
)
def test_open_claims_are_asked_about_and_can_be_developed(cli, heading, still, done):
    pd.DataFrame({"Paid": PAID, heading: np.where(TURNS, done, still)}).to_csv("run.csv", index=False)
    with pytest.raises(InputError, match="may cost more"):
        fit_claims("run.csv")
    developed = cli.json("claims", "run.csv", "--open", f"{heading}={still}:2")["mean"]
    assert developed == pytest.approx(mean({"Paid": np.where(TURNS, PAID, 2 * PAID)}))
    assert mean({"Paid": PAID, heading: done}) == mean({"Paid": PAID})


def test_several_statuses_may_be_open():
    run = {"Paid": PAID, "Status": np.array(["Open", "Reopened", "Closed"])[TURNS]}
    both = {"column": "Status", "value": ["Open", "Reopened"], "factor": 2}
    assert mean(run, open=both) == mean({"Paid": np.where(TURNS < 2, 2 * PAID, PAID)})


def test_a_sum_insured_is_a_limit_and_may_be_unlimited():
    limits = np.where(TURNS, 12_000, np.inf)
    run = {"Paid": np.minimum(PAID, limits)}
    worded = np.where(TURNS, "12000", "Unlimited")
    assert mean(run | {"Sum Insured": worded}) == mean(run | {"Cap": np.where(TURNS, 12_000, np.nan)}) > mean(run)


def test_subtotals_with_no_label_are_no_claims(folder):
    groups = (PAID[:25], PAID[25:])
    lines = [[*(f"C{at}-{cost},{cost}" for at, cost in enumerate(own)), f",{own.sum()}"] for own in groups]
    (folder / "run.csv").write_text("\n".join(["Claim No,Paid", *lines[0], *lines[1]]))
    assert fit_claims("run.csv").mean == mean({"Paid": PAID})
