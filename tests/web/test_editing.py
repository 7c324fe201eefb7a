import tomllib

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from algoins.contract.keys.labels import key_at
from algoins.contract.keys.overrides import changed
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.template import contract_template
from algoins.web.editing import edited
from algoins.web.forms import Form, Group, steps_of
from algoins.web.merging import Clash, Merger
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
        for part in (*group.parts, *group.more):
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
        keys = tomllib.loads(edited(tomlkit.dumps(keys), {(*steps_of(name), "open"): {} for name in severities}, "a"))
        for stated in (keys, {name: each for name, each in keys.items() if name not in ("errors", "layers")}):
            reached |= {name.replace(".0", "") for name in names(Form(stated, [], []).whole())}
    typed_as_tables = ("claim_rate.", "drift.")
    wanted = {key for key, _ in section_keys(ContractKeys) if not any(part in key for part in typed_as_tables)}
    assert {key.partition(".")[0] for key in wanted - reached} == {"format", "options", "written", "sources"}


def test_changes_merge_by_name():
    base = {"terms": {"limit": 1}, "errors": [{"name": "A", "caught": 0}, {"name": "B", "caught": 0}]}
    mine = {"terms": {"limit": 2, "share": 1}, "errors": [{"name": "A", "caught": 0}, {"name": "B", "caught": 0.5}]}
    theirs = {"terms": {"limit": 3}, "errors": [{"name": "B", "caught": 0}], "name": "x"}
    merger = Merger()
    assert merger.merged(base, mine, theirs) == {
        "terms": {"limit": 3, "share": 1},
        "errors": [{"name": "B", "caught": 0.5}],
        "name": "x",
    }
    assert [each.key for each in merger.clashes] == ["terms.limit"]
    merger.merged({"a": [{"x": 1}, {"x": 2}]}, {"a": [{"x": 1}, {"x": 3}]}, {"a": [{"x": 2}]})
    assert merger.clashes[-1].key == "a"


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
    ],
)
def test_lists_and_tables_are_typed_without_brackets(key, text, value):
    assert (key_at(key).read(text, "USD"), key_at(key).show(value)) == (value, text)


def test_a_change_to_one_distribution_never_lands_on_another():
    base, merger = {"law": "lognormal", "mean": 5, "sd": 1}, Merger()
    mine, theirs = base | {"mean": 9}, base | {"law": "gamma"}
    assert merger.merged({"cost": base}, {"cost": mine}, {"cost": theirs}) == {"cost": theirs}
    assert merger.clashes == [Clash("cost", mine, theirs)]
