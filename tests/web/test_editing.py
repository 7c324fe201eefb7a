import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import algoins
from algoins.contract.keys.labels import key_at
from algoins.contract.keys.overrides import changed
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.template import contract_template
from algoins.web.editing import edited
from algoins.web.forms import Form, Group, steps_of
from algoins.web.wording import in_words
from tests.interface import section_keys

CHANGES = [
    ("insured", 'A "quoted" # name'),
    ("model.threshold", None),
    ("model.drift", {"errors": 0.3}),
    ("exposure.decisions", 25_000),
    ("false_positive", None),
    ("false_negative.severity.sd", None),
    ("false_negative.severity.median", 1.5),
    ("warranty.metric", "miss_rate"),
    ("terms.limit", float("inf")),
]


@given(st.lists(st.sampled_from(CHANGES), max_size=6), st.sampled_from(["\n", "\r\n"]))
def test_an_edit_changes_its_keys_and_keeps_every_comment(changes, ending):
    text = first = contract_template().replace("\n", ending)
    keys = tomllib.loads(text)
    for key, value in changes:
        text, keys = edited(text, {steps_of(key): value}, "a.toml"), changed(keys, {key: value})
    assert tomllib.loads(text) == keys
    assert all(line[line.index("#") :] in text for line in first.splitlines() if "#" in line)
    assert text.count("\n") == text.count(ending)


def test_the_form_reaches_every_key():
    def names(group):
        yield group.name
        for part in group.parts:
            yield from names(part) if isinstance(part, Group) else [part.name]

    def additions(group):
        yield from group.additions
        yield from (name for part in group.parts if isinstance(part, Group) for name in additions(part))

    text, reached = "", set()
    for _ in range(3):
        for name in [name for name in additions(Form(tomllib.loads(text), [], []).whole()) if ".1" not in name]:
            text = edited(text, {steps_of(name): {}}, "a.toml")
    severities = [name for name in names(Form(tomllib.loads(text), [], []).whole()) if name.endswith(".severity")]
    for law in ("lognormal", "gamma", "pareto", "fixed", "empirical", "amounts", "percentiles"):
        keys = tomllib.loads(edited(text, {steps_of(name): {"law": law} for name in severities}, "a.toml"))
        for stated in (keys, {name: each for name, each in keys.items() if name not in ("errors", "layers")}):
            reached |= {name.replace(".0", "") for name in names(Form(stated, [], []).whole())}
    typed_as_tables = ("claim_rate.", "drift.", "open.")
    wanted = {key for key, _ in section_keys(ContractKeys) if not any(part in key for part in typed_as_tables)}
    assert {key.partition(".")[0] for key in wanted - reached} == {"format", "options", "written", "sources"}


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("false_negative.severity.points", "50%: 20,000; 95%: 400,000", [[0.5, 20_000], [0.95, 400_000]]),
        ("false_negative.claim_rate", "10% ± 4%", {"mean": 0.1, "sd": 0.04}),
        (
            "errors.0.where",
            "grade = invented or wrong; score < 0.8",
            {"grade": ["invented", "wrong"], "score": "< 0.8"},
        ),
        ("layers.0.reinstatements", "100%; 50%", [1, 0.5]),
        ("model.scores", "a.csv; b.csv", ["a.csv", "b.csv"]),
        ("false_negative.severity.limit", "100,000", 100_000),
        ("false_negative.severity.limit", "Cap", "Cap"),
        ("false_negative.severity.limit", "none", False),
        ("false_negative.severity.open", "none", False),
        (
            "false_negative.severity.open",
            "column = Status; value = open; factor = 1.4",
            {"column": "Status", "value": "open", "factor": 1.4},
        ),
        ("model.cluster", "none", False),
    ],
)
def test_lists_and_tables_are_typed_without_brackets(key, text, value):
    assert (key_at(key).read(text, "USD"), key_at(key).show(value)) == (value, text)


def test_no_parameter_that_a_page_could_meet_is_left_as_a_flag():
    subjects = ("contract", "evaluation", "policy", "pricing", "severity", "shift", "studies", "tables", "book")
    source = "".join(
        path.read_text() for name in subjects for path in Path(algoins.__file__).with_name(name).rglob("*.py")
    )
    names = set(re.findall(r"`[a-z_]+=`", source))
    assert len(names) > 15
    assert [name for name in names if "=" in in_words(name)] == []
