"""Whatever is done to a folder, and in whatever order, its policies keep every transaction."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import pytest
import tomlkit
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import algoins
from algoins import InputError
from algoins.store import quotes
from algoins.store.saved import record_in
from algoins.web.actions import ACTIONS
from algoins.web.folder import Folder
from algoins.web.query import Query
from tests.samples import clinic

TERMS = {"terms.limit": 5000, "terms.deductible": 100, "terms.share": 1, "exposure.decisions": 3000}
CHANGES = st.tuples(st.sampled_from(list(TERMS)), st.sampled_from([0.5, 0.8]))
DAYS_LATER = st.sampled_from([0, 0, 1, 45])
WHICH = st.integers(0, 5)


@pytest.fixture(autouse=True)
def no_sheets(monkeypatch):
    """The sheets take most of the time of saving, and nothing here reads them."""
    content_of = quotes.content_of
    monkeypatch.setattr(quotes, "content_of", lambda kind, *rest: content_of(kind, *rest) if kind == ".json" else b"")


class Model:
    """What a policy should hold: its transactions' ids, and the terms from each day of its term."""

    def __init__(self, keys):
        self.keys, self.ids, self.day = keys, [], 0
        self.first = {key: keys[key.split(".")[0]][key.split(".")[1]] for key in TERMS}
        self.wordings = {0: self.first}

    def date(self, day):
        return self.keys["exposure"]["start"] + timedelta(day)

    def terms_on(self, day):
        return self.wordings[max(since for since in self.wordings if since <= day)] if day >= 0 else self.first

    def change(self, key, value):
        self.wordings[self.day] = self.terms_on(self.day) | {key: value}


class Desk(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.directory = tempfile.TemporaryDirectory()
        self.root = Path(self.directory.name)
        self.folder, self.policies = Folder(self.root), {}
        terms = {"limit": 5000, "deductible": 100, "share": 1}
        keys = clinic(written=None, terms=terms, insured="A clinic", pricing__scenarios=200)
        (self.root / "clinic.toml").write_text(tomlkit.dumps(keys))

    def do(self, action, folder=None, **fields):
        folder = folder or self.folder
        with folder.confinement():
            fields["draft"] = folder.submission(fields["name"]).version
            return ACTIONS[action](Query(folder, {name: [str(text)] for name, text in fields.items()}))

    def submission(self, which):
        names = sorted(path.name for path in self.root.glob("*.toml"))
        return names[which % len(names)]

    def policy(self, which):
        name = sorted(self.policies)[which % len(self.policies)]
        return name, f"policies/{name.removesuffix('.toml')}", self.policies[name]

    def endorsement(self, which, key, value):
        name, place, model = self.policy(which)
        return {"name": name, "quote": place, "on": model.date(model.day), "key": key, "value": value}

    def recorded(self, which, key, value):
        _, place, model = self.policy(which)
        model.change(key, value)
        model.ids.append(record_in(self.root / place)[-1].id)

    @initialize()
    def start(self):
        self.write(0)

    @rule(which=WHICH)
    def write(self, which):
        name = self.submission(which)
        if name in self.policies:
            with pytest.raises(InputError, match="already written"):
                self.do("write", name=name, **{"written.premium": 5})
            return
        self.do("write", name=name, **{"written.premium": 100_000})
        self.policies[name] = model = Model(tomlkit.loads((self.root / name).read_text()).unwrap())
        model.ids.append(record_in(self.root / "policies" / name.removesuffix(".toml"))[0].id)

    def next_value(self, which, change, later):
        model, (key, factor) = self.policy(which)[2], change
        model.day = min(model.day + later, 364)
        value = model.terms_on(model.day)[key]
        return key, round(value / factor) if key == "exposure.decisions" else value * factor

    @rule(which=WHICH, change=CHANGES, later=DAYS_LATER, in_python=st.booleans())
    def endorse(self, which, change, later, in_python):
        key, value = self.next_value(which, change, later)
        _, place, model = self.policy(which)
        if in_python:
            algoins.save(algoins.endorse(self.root / place, model.date(model.day), {key: value}), self.root / place)
        else:
            self.do("endorse", **self.endorsement(which, key, value))
        self.recorded(which, key, value)

    @rule(which=WHICH)
    def undo(self, which):
        model = self.policy(which)[2]
        for key, value in model.terms_on(model.day - 1).items():
            if value != model.terms_on(model.day)[key]:
                self.do("endorse", **self.endorsement(which, key, value))
                self.recorded(which, key, value)

    @rule(which=WHICH, later=DAYS_LATER)
    def two_writers(self, which, later):
        changes = [self.next_value(which, ("terms.limit", 0.5), later), self.next_value(which, ("terms.share", 0.8), 0)]
        seen = self.policy(which)[2].ids[-1]
        with ThreadPoolExecutor(2) as pool:
            tries = [
                pool.submit(self.do, "endorse", Folder(self.root), after=seen, **self.endorsement(which, *change))
                for change in changes
            ]
        assert sorted(type(attempt.exception()).__name__ for attempt in tries) == ["InputError", "NoneType"]
        self.recorded(which, *changes[tries[0].exception() is not None])

    @rule(which=WHICH)
    def save_a_quote(self, which):
        self.do("save_quote", name=self.submission(which))

    @rule(which=WHICH)
    def copy(self, which):
        self.do("copy", name=self.submission(which))

    @precondition(lambda self: self.policies)
    @rule(which=WHICH)
    def renew(self, which):
        name, place, _ = self.policy(which)
        self.do("renew", name=name, quote=place)

    @rule(which=WHICH)
    def settle(self, which):
        _, place, model = self.policy(which)
        days = [0, 20, 46, 100, 364]
        claims = {"kind": ["miss"] * 5, "amount": [4000] * 5, "date": list(map(model.date, days))}
        terms = map(model.terms_on, days)
        owed = sum(own["terms.share"] * min(4000 - own["terms.deductible"], own["terms.limit"]) for own in terms)
        assert algoins.settle(self.root / place, claims=claims).paid == pytest.approx(owed)

    @invariant()
    def nothing_is_lost(self):
        with self.folder.confinement():
            found = self.folder.policies(self.folder.saved_quotes(self.folder.submissions()))
        records = {name: [own.id for own in record_in(self.root / policy.file)] for name, policy in found.items()}
        assert records == {name: model.ids for name, model in self.policies.items()}

    def teardown(self):
        """The same final wordings, made directly, cost the same."""
        for which in range(len(self.policies)):
            _, place, model = self.policy(which)
            direct = algoins.quote(model.keys, changes={"written.premium": 100_000})
            for day, terms in sorted(model.wordings.items()):
                if terms != model.terms_on(day - 1):
                    direct = algoins.endorse(direct, model.date(day), terms).quote
            charged = sum(transaction.premium for transaction in record_in(self.root / place))
            assert charged == pytest.approx(direct.written.premium, abs=1e-4)
        self.directory.cleanup()


TestDesk = Desk.TestCase
TestDesk.settings = settings(max_examples=10, stateful_step_count=14)
