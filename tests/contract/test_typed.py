"""A contract from typed sections, and what a change means."""

import inspect
import pickle
import tomllib
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest
from pydantic import BaseModel

import algoins as ai
from algoins.contract.keys.schema import ContractKeys
from algoins.files.shapes import sections_of
from algoins.web.editing import edited
from tests.interface import section_keys
from tests.samples import binormal, clinic, contract

EXAMPLES = Path(__file__).parents[2] / "examples/contracts"


def test_every_section_is_public():
    sections = {section for _, field in section_keys(ContractKeys) for section in sections_of(field)}
    assert [section for section in sections if getattr(ai, section.__name__, None) is not section] == []


def typed(value):
    """Make each section again by calling its class."""
    if isinstance(value, BaseModel):
        return type(value)(**{name: typed(getattr(value, name)) for name in value.model_fields_set - {"law"}})
    return list(map(typed, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("name", ["mammography", "mammography_renewal", "vendor_programme"])
def test_classes_make_the_same_contract_as_a_file(name):
    read = ai.Contract.from_file(EXAMPLES / f"{name}.toml")
    assert typed(read).inputs_sha256() == read.inputs_sha256()


def test_a_number_is_a_fixed_cost():
    forms = [40, ai.Fixed(amount=40), {"law": "fixed", "amount": 40}]
    assert len({ai.quote(clinic(false_negative={"severity": form})).inputs_sha256 for form in forms}) == 1
    raised = ai.Contract.of(clinic(false_negative={"severity": 40}), {"false_negative.severity.amount": 50})
    assert raised.false_negative.severity == ai.Fixed(amount=50)
    text = edited("[false_negative]\nseverity = 40\n", {("false_negative", "severity", "within"): 2}, "file")
    assert tomllib.loads(text)["false_negative"]["severity"] == {"law": "fixed", "amount": 40, "within": 2}


def test_mistakes_are_named():
    with pytest.raises(ai.InputError, match=r'Terms: unknown key "deductable"\. Did you mean "deductible"'):
        ai.Terms(deductable=1)
    with pytest.raises(TypeError, match=r"Fixed\(amount=...\)|by name"):
        ai.Fixed(40)


def test_a_contract_prints_what_it_states_and_no_data():
    scored = ai.Contract(model=ai.Model(scores=binormal(400), threshold=0.5), exposure=ai.Exposure(decisions=9))
    assert repr(scored) == "Contract(model=Model(scores=<400 rows>, threshold=0.5), exposure=Exposure(decisions=9))"
    assert pickle.loads(pickle.dumps(scored)).inputs_sha256() == scored.inputs_sha256()


@pytest.mark.parametrize("table", [{"limit": 1000}, ai.Terms(limit=1000)])
@pytest.mark.parametrize("form", ["keys", "typed keys", "contract", "saved"])
def test_a_table_changes_only_the_keys_that_it_names(table, form, tmp_path):
    given = clinic(terms=ai.Terms(deductible=100) if form == "typed keys" else {"deductible": 100})
    if form == "saved":
        ai.save(ai.quote(given), given := tmp_path / "quote.json")
    given = ai.Contract.of(given) if form == "contract" else given
    both = ai.Terms(deductible=100, limit=1000)
    assert ai.quote(given, changes={"terms": table}).contract.terms == both
    assert ai.endorse(given, "2027-07-01", {"terms": table}).quote.contract.terms == both
    assert ai.quote(given, changes={"terms": {}}).contract.terms == ai.Terms()


def test_replace_takes_the_whole_place():
    assert contract(terms__deductible=5).replace(terms=ai.Terms(limit=9)).terms == ai.Terms(limit=9)


def test_every_function_that_takes_a_contract_takes_changes():
    functions = [value for name in ai.__all__ if inspect.isfunction(value := getattr(ai, name))]
    for function in functions:
        parameters = inspect.signature(function).parameters
        assert all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()), function
        if "Like" in str(inspect.signature(function)) or "Contract," in str(inspect.signature(function)):
            assert "changes" in parameters or function is ai.save, function


@pytest.mark.parametrize(
    "study",
    [
        ai.simulate,
        ai.threshold_study,
        ai.value_of_evidence,
        lambda given, **keys: ai.backtest(given, 100, 2, **keys),
        lambda given, **keys: ai.sweep(given, {"terms.share": [0.5]}, **keys),
        lambda given, **keys: ai.solve_for(given, "terms.share", gross_premium=1e4, **keys),
        lambda given, **keys: ai.compare_models(given, ["score", "amount"], **keys),
        lambda given, **keys: ai.shift_study(given, by="band", **keys),
    ],
)
def test_changes_act_as_the_changed_contract_does(study):
    base = contract(model={"scores": binormal(400), "threshold": 1}, pricing__scenarios=500)
    changes = {"terms": {"limit": 1000}, "exposure.decisions": 500}
    assert study(base, changes=changes).summary().equals(study(base.with_changes(changes)).summary())
    assert study(base, changes=changes).to_dict() != study(base).to_dict()


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas, lambda rows: pl.from_pandas(rows).lazy()])
def test_polars_and_arrow(convert):
    rows = ai.sample_scores()[::20].reset_index(drop=True)

    def results(form):
        keys = clinic(model={"scores": form(rows), "threshold": 0.3}, written=None)
        quote = ai.quote(keys, changes={"false_negative": {"severity": ai.Amounts(column="amount"), "claim_rate": 1}})
        term = form(rows.assign(date=rows.date.max().replace(year=2027)))
        return [
            quote.gross_premium,
            ai.evaluate(form(rows)).auc,
            ai.fit_claims(form(rows), "amount").mean,
            ai.solve_premiums(form(rows[["amount"]])).total,
            ai.settle(quote, term).paid,
            ai.shift_study(keys, site_scores=form(rows[:900])).rows[0].auc,
        ]

    assert results(convert) == results(lambda frame: frame)
