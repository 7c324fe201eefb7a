"""The recipes in docs/architecture.md, applied to a copy of the package and then tried."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_recipes_work(tmp_path):
    shutil.copytree(ROOT / "algoins", tmp_path / "algoins")
    recipes = re.findall(r"(?s)```diff\n(.*?)```", (ROOT / "docs/architecture.md").read_text())
    assert len(recipes) == 6
    for recipe in recipes:
        changes = re.findall(r"(?m)^--- (.*)\n((?:(?!--- ).*\n)+)", recipe)
        assert 0 < len({name for name, _ in changes}) <= 3
        for name, lines in changes:
            old, new = ("\n".join(line[1:] for line in lines.splitlines() if line[0] != mark) for mark in "+-")
            text = (file := tmp_path / "algoins" / name).read_text()
            assert text.count(old) == 1, old
            file.write_text(text.replace(old, new))
    (work := tmp_path / "work").mkdir()
    command, environment = [sys.executable, ROOT / "tests/try_recipes.py"], {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=work, env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
