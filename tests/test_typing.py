"""Both type checkers pass a user's program against the built wheel, and catch its mistakes."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from matplotlib import pyplot

PROGRAM = Path(__file__).with_name("typed_program.py")
MISTAKES = {number for number, line in enumerate(PROGRAM.read_text().splitlines(), 1) if line.endswith("# fails")}


def run(*command, folder):
    environment = os.environ | {"PYTHONPATH": str(folder / "installed")}
    return subprocess.run([sys.executable, "-m", *command], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=PROGRAM.parents[1], check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "installed")
    shutil.copy(PROGRAM, folder / "program.py")
    return folder


def test_the_program_runs(folder):
    assert runpy.run_path(PROGRAM)["premium"] > 0
    pyplot.close("all")


def test_mypy(project):
    printed = run("mypy", "--strict", "program.py", folder=project).stdout
    assert set(map(int, re.findall(r"(?m)^program.py:(\d+): error", printed))) == MISTAKES, printed
    assert "installed" not in printed


def test_pyright(project):
    printed = run("pyright", "--outputjson", "--pythonpath", sys.executable, "program.py", folder=project).stdout
    errors = [found for found in json.loads(printed)["generalDiagnostics"] if found["severity"] == "error"]
    assert {error["range"]["start"]["line"] + 1 for error in errors} == MISTAKES, printed
