"""A policy cannot be lost, whatever is written where."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import tomlkit

import algoins
from algoins import InputError
from tests.samples import binormal, clinic

CLAIMS = {"kind": ["miss"] * 2, "amount": [4850, 10_400], "date": ["2027-03-01", "2027-09-01"]}
RAISE = ["--on", "2027-07-01", "--set", "terms.limit=20000"]


@pytest.fixture
def endorsed(cli, folder):
    Path("clinic.toml").write_text(tomlkit.dumps(clinic(terms={"deductible": 100, "limit": 5000})))
    for name in ("original.json", "policy.json", "policy.json"):
        cli("quote", "clinic.toml", "--out", name)
    cli("endorse", "policy.json", *RAISE, "--out", "policy.json")
    return Path("policy.json")


def kinds(path):
    return [transaction.kind for transaction in algoins.quote(path).transactions]


@pytest.mark.parametrize(
    "command",
    [
        ["quote", "clinic.toml"],
        ["quote", "original.json"],
        ["quote", "policy.json", "--set", "terms.limit=1"],
        ["quote", "policy.json", "--audience", "client"],
        ["endorse", "original.json", "--on", "2027-08-01", "--set", "terms.share=0.5"],
        ["evaluate", "scores.csv"],
    ],
)
def test_an_output_cannot_erase_an_endorsement(cli, endorsed, command):
    assert "--replace" in cli.refusal(*command, "--out", "page.html", "--out", endorsed)
    assert algoins.settle(endorsed, claims=CLAIMS).paid == 15_050
    assert not Path("page.html").exists()


def test_an_output_may_equal_a_policy_or_continue_it_or_replace_it(cli, endorsed):
    cli("endorse", "original.json", *RAISE, "--out", endorsed)
    cli("quote", endorsed, "--out", endorsed)
    cli("quote", endorsed, "--set", "written.policy=C-2", "--out", endorsed)
    assert (kinds(endorsed), algoins.settle(endorsed, claims=CLAIMS).policy) == (
        ["written", "endorsed", "corrected"],
        "C-2",
    )
    with pytest.raises(InputError, match="would be lost"):
        algoins.save(algoins.quote("original.json"), endorsed)
    cli("quote", "clinic.toml", "--out", endorsed, "--replace")
    assert kinds(endorsed) == ["written"]
    assert not list(Path().glob(".*"))


def test_a_corrected_premium_sets_the_level_of_later_charges(endorsed):
    corrected = algoins.quote("original.json", changes={"written.premium": 200_000})
    assert [transaction.premium for transaction in corrected.transactions] == [100_000, 100_000]
    charge = algoins.endorse(corrected, "2027-07-01", {"terms.limit": 20_000}).additional_premium
    assert charge == pytest.approx(2 * algoins.quote(endorsed).transactions[1].premium)


def test_a_correction_cannot_leave_nothing_at_inception(endorsed):
    with pytest.raises(InputError, match="is the total so far"):
        algoins.quote(endorsed, changes={"written.premium": 5})


def test_a_what_if_on_an_endorsed_policy_is_no_policy(endorsed):
    policy = algoins.quote(endorsed)
    for what_if in (algoins.quote(given, changes={"terms.limit": 1}) for given in (endorsed, policy.contract)):
        assert (what_if.written, what_if.transactions) == (None, ())
    assert algoins.settle(policy.contract, claims=CLAIMS).paid == 15_050


def test_of_two_writers_one_is_refused(endorsed):
    results = [algoins.endorse(endorsed, "2027-10-01", {"terms.share": share / 10}) for share in range(1, 7)]
    with ThreadPoolExecutor(6) as pool:
        outcomes = [pool.submit(algoins.save, result, endorsed) for result in results]
    (winner,) = (result for result, outcome in zip(results, outcomes, strict=True) if not outcome.exception())
    assert algoins.quote(endorsed).transactions[-1].id == winner.quote.transactions[-1].id


def test_a_record_with_a_transaction_cut_out_is_refused(endorsed):
    document = json.loads(endorsed.read_text())
    del document["quote"]["transactions"][0]
    endorsed.write_text(json.dumps(document))
    with pytest.raises(InputError, match="a transaction is missing"):
        algoins.settle(endorsed, claims=CLAIMS)


def test_a_policy_follows_its_data(cli, folder):
    rows = binormal(400)
    policy = algoins.quote(
        clinic(model={"scores": rows, "threshold": "optimal"}, false_positive=clinic()["false_negative"])
    )
    algoins.save(algoins.endorse(policy, "2027-07-01", {"terms.limit": 5000}), "policy.json")
    assert algoins.settle("policy.json", claims=CLAIMS).paid == 9850
    cli("quote", "policy.json", "--set", "model.scores=scores.csv", "--out", "policy.json")
    Path("moved").mkdir()
    cli("endorse", "policy.json", "--on", "2027-08-01", "--set", "terms.limit=6000", "--out", "moved/policy.json")
    assert algoins.monitor("moved/policy.json", binormal(300, 1).assign(date="2027-01-09")).total.decisions == 300
    binormal(400, 2).to_csv("scores.csv", index=False)
    cli("quote", "policy.json", "--out", "policy.json")
    assert "files have changed" in cli.refusal("endorse", "policy.json", *RAISE)


def test_the_hash_of_trended_claims_is_the_same_on_any_processor():
    tower = Path(__file__).parents[1] / "stored/from_quote_to_settlement/tower.toml"
    code = f"import algoins; print(algoins.Contract.from_file({str(tower)!r}).inputs_sha256())"
    plain = os.environ | {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    printed = subprocess.run([sys.executable, "-c", code], env=plain, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == algoins.Contract.from_file(tower).inputs_sha256()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_standard_output_on_a_full_disk(folder):
    for flags in ([], ["--json"]):
        with Path("/dev/full").open("w") as full:
            command = [sys.executable, "-m", "algoins", "quote", "contract.toml", *flags]
            result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert "No space left" in result.stderr
