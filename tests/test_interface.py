"""A program written against a release keeps working: no name, flag or key that the manual shows ever goes."""

from pathlib import Path

import pytest

from tests import interface

RECORD = Path(__file__).parent / "stored/interface.txt"


def check(lines, *kinds):
    recorded = {line for line in RECORD.read_text().splitlines() if line.startswith(kinds)}
    assert sorted(recorded - set(lines)) == [], "Users rely on these. Bring them back."
    assert sorted(set(interface.in_manual(lines)) - recorded) == [], f"These are new. Add them to {RECORD.name}."


def test_python_names():
    check(list(interface.python_names()), "python")


def test_commands_and_flags():
    check(list(interface.flags()), "command")


def test_contract_and_tariff_keys():
    check(list(interface.file_keys()), "contract", "tariff")


def test_json_keys(cli, folder):
    interface.write_inputs(folder)
    lines = []
    for run in interface.RUNS:
        command = next(name for name, _ in interface.commands() if f"{run} ".startswith(f"{name} "))
        document = cli.json(*run.split(), status=2 if "absent" in run else 3 if "max-rise" in run else 0)
        if command == "demo":  # the rest is a quote's
            document = {"formulations": document["formulations"]}
        lines += interface.json_keys(document, f"json {command}: ")
    check(lines, "json")


def test_a_lost_name_is_noticed():
    with pytest.raises(AssertionError, match="Bring them back"):
        check([line for line in interface.flags() if line != "command quote --offered"], "command")
