"""The recipes in docs/contributing.md, applied to a copy of the package and then tried."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def however_laid_out(code):
    """A pattern for some code, whatever its spaces, line breaks and trailing commas."""
    between_tokens = r"\s*(?:,\s*(?=[)\]}]))?"
    return between_tokens.join(map(re.escape, re.findall(r"\w+|\S", code)))


def test_the_recipes_work(tmp_path):
    shutil.copytree(ROOT / "algoins", tmp_path / "algoins")
    # A far narrower layout shows that no recipe depends on today's.
    reformat = [sys.executable, "-m", "ruff", "format", "--isolated", "--no-cache", "--line-length", "60", "algoins"]
    subprocess.run(reformat, cwd=tmp_path, check=True, capture_output=True)
    recipes = re.findall(r"(?s)```diff\n(.*?)```", (ROOT / "docs/contributing.md").read_text())
    assert len(recipes) == 6
    for recipe in recipes:
        changes = re.findall(r"(?m)^--- (.*)\n((?:(?!--- ).*\n)+)", recipe)
        assert 0 < len({name for name, _ in changes}) <= 3
        for name, lines in changes:
            old, new = ("\n".join(line[1:] for line in lines.splitlines() if line[0] != mark) for mark in "+-")
            file = tmp_path / "algoins" / name
            text = file.read_text() if old else ""
            places = list(re.finditer(however_laid_out(old), text))
            assert len(places) == 1, old
            file.write_text(text[: places[0].start()] + new.strip() + text[places[0].end() :])
    (work := tmp_path / "work").mkdir()
    command, environment = [sys.executable, ROOT / "tests/try_recipes.py"], {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=work, env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
