import math
from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algoins import Contract, InputError, price_book
from algoins.contract.keys.labels import key_at, keys_of
from algoins.contract.keys.schema import ContractKeys

ROWS = """\
Policy,name,exposure.decisions,Terms.Deductible,false_negative.claim_rate
007,North,"1,200","$10,000",50%
008,=South,300,,
009,Bad,many,,
010,,50,5k,0.25
"""
CHANGES = [
    {"name": "North", "exposure.decisions": 1200, "terms.deductible": 10_000, "false_negative.claim_rate": 0.5},
    {"name": "=South", "exposure.decisions": 300},
    {"exposure.decisions": 50, "terms.deductible": 5000, "false_negative.claim_rate": 0.25},
]


def priced(folder, text):
    (folder / "risks.csv").write_text(text)
    return price_book("contract.toml", table="risks.csv")


def test_the_rows_come_back_priced(cli, folder):
    (folder / "risks.csv").write_text(ROWS)
    book = cli.json("book", "contract.toml", "--table", "risks.csv", "--out", "out.csv", "--out", "out.xlsx", status=2)
    expected = price_book([Contract.from_file("contract.toml", changes) for changes in CHANGES])
    assert book["cvar"] == expected.cvar
    assert [each["name"] for each in book["contracts"]] == ["007", "008", "010"]
    assert book["failed"][0]["message"].startswith('risks.csv, row 4, column "exposure.decisions": "many" is not a')

    rows = pd.read_csv("out.csv", dtype={"Policy": str})
    assert rows["Policy"].tolist() == ["007", "008", "009", "010"]
    assert rows["name"][1] == "'=South"
    assert rows["gross_premium"].dropna().tolist() == pytest.approx([each.gross_premium for each in expected.contracts])
    assert rows["failure"].notna().tolist() == [False, False, True, False]
    assert price_book("contract.toml", table="out.csv").contracts[0].technical_premium == pytest.approx(
        expected.contracts[0].technical_premium
    )


def test_the_order_of_the_rows_and_the_decimal_mark_change_nothing(folder):
    plain = priced(folder, "exposure.decisions,terms.share\n1200,0.5\n300,0.25\n")
    assert priced(folder, "exposure.decisions;terms.share\n300;0,25\n1.200;0,5\n").cvar == plain.cvar
    frame = pd.DataFrame({"exposure decisions": [1200, 300], "terms_share": [0.5, 0.25]})
    assert price_book("contract.toml", table=frame).cvar == plain.cvar


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,terms.deductable\na,5", 'unknown key "deductable"'),
        ("name,term.deductible\na,5", "could mean terms.deductible"),
        ("terms.limit,Terms Limit\n1,2", "sets terms.limit too"),
        ("policy,broker\na,b", "no column names a key"),
        ("name;terms.limit\na;1.500", "ambiguous"),
        ("name,terms.limit\na,€500", "not in USD"),
        ("name,terms.limit\na,5%", "is a share"),
        ("name,exposure.start\na,01/02/2027", "year first"),
    ],
)
def test_what_could_be_misread_is_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        priced(folder, text + "\n")


def test_a_column_of_dates_shows_its_own_order(folder):
    books = (
        priced(folder, f"name,exposure.start\na,{one}\nb,\nc,{two}\nd,{three}\n")
        for one, two, three in [("01/02/2027", "13/02/2027", "14/02/2027"), ("2027-02-01", "2027-02-13", "2027-02-14")]
    )
    assert len({book.cvar for book in books}) == 1


def test_every_key_has_a_title():
    def titles(section):
        for key in keys_of(section).values():
            yield key.title != key.name
            yield from (title for inner in key.sections for title in titles(inner))

    assert all(titles(ContractKeys))


@given(
    st.tuples(st.just("terms.limit"), st.floats(0, 1e30) | st.just(math.inf))
    | st.tuples(st.just("terms.share"), st.floats(1e-30, 1))
    | st.tuples(st.just("model.threshold"), st.floats(-1e6, 1e6).map(lambda x: round(x, 9)) | st.just("optimal"))
    | st.tuples(st.just("model.drift"), st.sampled_from(["typical", 0.2, {"errors": 0.3}]))
    | st.tuples(st.just("exposure.start"), st.dates(date(2000, 1, 1)))
    | st.tuples(st.just("events.0.shared"), st.booleans())
    | st.tuples(st.just("errors.0.over"), st.sampled_from(["10%", 2000]))
    | st.tuples(st.just("errors.0.where"), st.just({"a b": ["x", 1]}))
    | st.tuples(st.just("name"), st.sampled_from(["007", "[a]", "true"]))
)
def test_a_value_that_is_shown_reads_back(pair):
    key, value = key_at(pair[0]), pair[1]
    assert key.read(key.show(value), "USD") == value
