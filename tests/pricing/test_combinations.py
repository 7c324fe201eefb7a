"""Features that each work alone, and have to work together."""

from datetime import date

import numpy as np
import pytest

import algoins
from algoins import InputError
from algoins.evaluation.counts import MISS
from tests.samples import binormal, contract, dated, fixed, history

SMALL = {"pricing__scenarios": 2000}
CAPPED = {"severity": {"law": "empirical", "values": [4000, 5000, 6000, 9000], "maximum": 10_000}}


def test_the_day_of_a_new_version_is_among_the_inputs():
    rows = history([0.1] * 8)

    def hash_with(old_rows):
        versions = np.where(np.arange(len(rows)) < old_rows, "a", "b")
        return dated(rows.assign(release=versions), model__version="release").inputs_sha256()

    assert hash_with(3000) == hash_with(3000) != hash_with(5000)


def test_a_source_outlives_its_entry_in_a_derived_contract():
    events, sources = [{"rate": 0.1, **fixed(5)}], {"events.0.rate": "A survey"}
    options = [{"name": "No outage", "set": {"events": []}}]
    quote = algoins.quote(contract(events=events, sources=sources, options=options, **SMALL))
    assert quote.options[0].quote.contract.source_of_each() == {}
    assert quote.contract.source_of_each() == sources
    with pytest.raises(InputError, match=r'\[sources\], events.0.rate: no entry "0"'):
        contract(sources=sources)


def test_a_cheaper_kind_can_reach_above_the_dearest_kinds_maximum():
    def quote(spread):
        alarms = {"severity": {"law": "lognormal", "mean": 3000, "sd": spread}}
        return algoins.quote(contract(false_negative=CAPPED, false_positive=alarms, terms__deductible=10_000, **SMALL))

    assert "cover_beyond_maximum" in [each.code for each in quote(9000).warnings]
    with pytest.raises(InputError, match="so its price would be 0"):
        quote(300)


def test_no_drift_has_one_price_however_it_is_written():
    premiums = {
        algoins.quote(contract(false_negative=CAPPED, model__drift=drift, **SMALL)).gross_premium
        for drift in (0, {"prevalence": 0, "errors": 0})
    }
    assert len(premiums) == 1


def test_a_books_currency_may_be_in_any_case():
    assert len(algoins.price_book([contract(currency=each, **SMALL) for each in ("USD", "usd")]).contracts) == 2


def test_an_error_keeps_its_parts_in_a_sweep():
    heavy = {"severity": {"law": "pareto", "minimum": 1, "alpha": 2}}
    keys = {"model": {"scores": binormal(200), "threshold": 1}, "exposure__start": date(2027, 1, 1)}
    with pytest.raises(InputError) as caught:
        algoins.sweep(contract(false_negative=heavy, **keys | SMALL), {"false_negative.severity.alpha": [0.5]})
    assert caught.value.place == "At false_negative.severity.alpha = 0.5, contract"
    assert "terms.limit" in caught.value.fix.parts


def test_a_new_version_does_not_inherit_the_old_ones_swing():
    keys = {"exposure__start": date(2024, 9, 1), "model__changed": [date(2024, 11, 1)]}
    walk = algoins.Pricer().plan(dated(history([0.1] * 8), **keys)).segments[0].tree[MISS].drift
    assert [bool(kept) for kept in walk._effects[1]] == [step.begins < walk.changes[0] - 1e-6 for step in walk.steps]


def test_reinstatement_premiums_meet_their_part_of_the_fixed_expenses():
    layers, expenses = [{"limit": 5e5, "reinstatements": [1.0]}], {"fixed": 50_000, "variable": 0.2}
    plain, loaded = (algoins.quote(contract(layers=layers, expenses=each, **SMALL)) for each in ({}, expenses))
    needed, income = (each.gross_premium + each.reinstatement_premium for each in (plain, loaded))
    assert plain.reinstatement_premium > 0
    assert 0.8 * income == pytest.approx(needed + 50_000)
