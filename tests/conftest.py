import gc
import json
import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from algoins.cli import app
from tests.samples import CONTRACT_TOML, binormal

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
matplotlib.use("agg")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all of PyTorch and the rest again


@pytest.fixture
def data():
    if "ALGOINS_DATA" not in os.environ:
        pytest.skip("ALGOINS_DATA does not name the folder of public data")
    return Path(os.environ["ALGOINS_DATA"]).resolve()


@pytest.fixture(scope="session")
def chromium():
    """Its path. Where ALGOINS_BROWSER_REQUIRED is set, as in CI, a browser test cannot skip."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("ALGOINS_BROWSER_REQUIRED") else pytest.skip)("Chromium is not installed")
    return path


@pytest.fixture(autouse=True)
def _away_from_the_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    """A working directory that holds scores.csv and contract.toml."""
    binormal(400).to_csv(tmp_path / "scores.csv", index=False)
    (tmp_path / "contract.toml").write_text(CONTRACT_TOML)
    return tmp_path


class CommandLine:
    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).stdout, parse_constant=pytest.fail)

    def refusal(self, *arguments):
        result = self(*arguments, status=2)
        assert result.stdout == ""
        assert result.stderr.count("\n") == 1
        return result.stderr


@pytest.fixture
def cli():
    return CommandLine()
