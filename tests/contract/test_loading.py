import numpy as np
import pytest

import algoins
from algoins import Contract, InputError, PricingSettings, quote
from tests.samples import KEYS, binormal, contract, fixed

SCORED = {"scores": binormal(100), "threshold": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms__deductable": 1}, '[terms]: unknown key "deductable". Did you mean "deductible"?'),
        ({"exposure__deductible": 1}, "It belongs in [terms]"),
        ({"false_negative__severity__men": 1}, '[false_negative.severity]: unknown key "men". Did you mean "mean"?'),
        ({"false_negative__severity__law": "lognorm"}, 'Did you mean "lognormal"?'),
        ({"false_negative__severity__median": 1}, "exactly one"),
        ({"false_negative__severity": None}, 'the key "severity" is missing'),
        ({"false_negative__claim_rate": 5}, "For 5%, write 0.05"),
        ({"false_negative__claim_rate": {"mean": 0.1, "sd": 0.5}}, "Lower sd"),
        ({"terms__deductible": -1}, "deductible is -1, but must be at least 0"),
        ({"terms__deductible": "5,000"}, "must be a plain number"),
        ({"terms__deductible": True}, "must be a plain number"),
        ({"terms__limit": np.nan}, "not a number"),
        ({"exposure__decisions": 1.5}, "whole number"),
        ({"exposure": None}, '"decisions"'),
        ({"pricing__formulation": "boxed"}, '"nominal", "box" or "polyhedral"'),
        ({"pricing__min_premium": [1, "a"]}, 'min_premium is "a"'),
        ({"model": {"auc": 0.9}}, "needs scores, or the four counts"),
        ({"model": None}, "needs scores, or the four counts"),
        ({"model__fn": None}, "Add fn"),
        ({"model": {"scores": "absent.csv", "threshold": 0}}, "absent.csv: no such file"),
        ({"model": {"scores": binormal(9)}}, 'lacks the key "threshold"'),
        ({"model": SCORED, "segments": [{"name": "a", "decisions": 1, "where": {"band": "yung"}}]}, '"young"'),
        ({"segments": [{"name": "a", "decision": 1}]}, '[[segments]] number 1: unknown key "decision". Did you'),
        ({"segments": [{"name": "a", "decisions": 1}] * 2}, '2 segments are named "a"'),
        ({"segments": [{"name": "a", "decisions": 1, "threshold": 0.2}]}, "one threshold only"),
        ({"pricing__loss_model": "averaged", "terms__limit": 5}, "terms.limit has no meaning"),
        ({"format": 2}, "Upgrade algoins"),
        ({"exposure__decisions": 10**12 + 1}, "limit of 1,000,000,000,000"),
        ({"segments": [{"name": str(n), "decisions": 1} for n in range(1001)]}, "limit of 1,000"),
        ({"pricing__scenarios": 2 * 10**8 + 1}, "limit of 200,000,000"),
        ({"pricing": {"scenarios": 2 * 10**6 + 1, "engine": "lp"}}, "limit of 2,000,000 for"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError) as refusal:
        quote(contract(**changes))
    assert message in str(refusal.value)


def test_a_contract_of_over_a_megabyte_is_refused(tmp_path):
    (tmp_path / "large.toml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="1 MB"):
        Contract.from_file(tmp_path / "large.toml")


def test_paths_are_relative_to_the_contract(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    assert Contract.from_file(folder / "contract.toml").risk.evidence.cases == 400


def test_numbers_may_be_numpy_or_whole_floats():
    assert contract(exposure__decisions=1e9, model__tp=np.int64(5), terms__share=np.float32(0.5)).decisions == 10**9


def test_pooling_follows_the_objective():
    assert PricingSettings().pooled
    assert not contract().with_changes({"pricing.objective": "min_cvar"}).pricing.pooled


def test_a_segment_changes_only_the_keys_that_it_names():
    loaded = contract(segments=[{"name": "a", "decisions": 1, "false_negative": {"caught": 0.5}}])
    changed = loaded.with_changes({"false_negative.severity.mean": 7, "segments.a.decisions": 3})
    cost = changed.risk.segments[0].costs["false_negative"]
    assert (cost.caught, cost.severity.mean, changed.decisions) == (0.5, 7, 3)


def test_the_constructor_loads_too():
    assert Contract(**KEYS).inputs_sha256() == Contract.from_dict(KEYS).inputs_sha256()


def test_the_hash_follows_the_costs_in_a_file(folder):
    law = {"false_negative.severity": {"law": "empirical", "file": "costs.csv", "column": "Paid"}}
    hashes = set()
    for cost in (1, 2):
        (folder / "costs.csv").write_text(f"paid\n{cost}\n5\n")
        hashes.add(Contract.from_file("contract.toml", law).inputs_sha256())
    assert len(hashes) == 2


def test_a_source_outlives_its_entry_in_a_derived_contract():
    events, sources = [{"rate": 0.1, **fixed(5)}], {"events.0.rate": "A survey"}
    options = [{"name": "No outage", "set": {"events": []}}]
    quote = algoins.quote(contract(events=events, sources=sources, options=options, pricing__scenarios=2000))
    assert quote.options[0].quote.contract.source_of_each() == {}
    assert quote.contract.source_of_each() == sources
    with pytest.raises(InputError, match=r'\[sources\], events.0.rate: no entry "0"'):
        contract(sources=sources)
