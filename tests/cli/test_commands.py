import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import highspy
import pytest

import algoins

ROOT = Path(__file__).parents[2]
LOSSES = "a,b\n0,10\n20,0\n40,30\n100,10\n10,60\n"


@pytest.mark.slow
def test_demo_from_a_wheel_without_pytorch(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
        assert {"algoins/py.typed", "algoins/__init__.pyi", "algoins/reports/templates/page.css"} <= set(
            wheel.namelist()
        )
    (tmp_path / "torch.py").write_text("raise ImportError")
    run = subprocess.run([sys.executable, "-m", "algoins", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("Gross premium")
    assert "polyhedral" in run.stdout


def test_demo_keeps_a_users_files(cli, folder):
    assert "may hold your work" in cli.refusal("demo", "--out", ".")


def test_init_gives_a_contract_that_quotes(cli, folder):
    (folder / "new.toml").write_text(cli("init", "scores.csv").stdout)
    assert cli.json("quote", "new.toml")["technical_premium"] > 0


def test_the_quote_fits_one_screen_and_is_rounded(cli, folder):
    lines = cli("quote", "contract.toml").stdout.splitlines()
    figures = cli.json("quote", "contract.toml")
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert 10_000 < figures["standard_error"]["gross_premium"] < 100_000
    assert lines[0].startswith(f"Gross premium {round(figures['gross_premium'], -4):,.0f} USD")
    assert "pricing.uncertainty_budget" in cli("quote", "contract.toml", "--details").stdout


def test_set_takes_toml_and_bare_words(cli, folder):
    keys = cli.json("quote", "contract.toml", "--set", "terms.deductible=5_000", "--set", "pricing.formulation=box")[
        "contract"
    ]
    assert (keys["terms"]["deductible"], keys["terms"]["limit"], keys["pricing"]["formulation"]) == (5000, None, "box")


def test_evaluate(cli, folder):
    row = cli.json("evaluate", "scores.csv", "--threshold", 0.5)
    assert row["tp"] + row["fp"] + row["tn"] + row["fn"] == row["cases"] == 400
    rows = cli.json("evaluate", "scores.csv", "--out", "rows.csv")["rows"]
    assert len((folder / "rows.csv").read_text().splitlines()) == len(rows) + 1
    assert 'score "score"' in cli("evaluate", "scores.csv").stdout


@pytest.mark.parametrize("export", ["model.lp", "model.mps"])
def test_optimize_and_its_exported_program_agree(cli, folder, export):
    (folder / "losses.csv").write_text(LOSSES)
    result = cli.json("optimize", "losses.csv", "--set", "pricing.confidence=0.6", "--export", export)
    assert result["premiums"] == pytest.approx({"a": 36.590909, "b": 22.5})
    solver = highspy.Highs()
    solver.readModel(export)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(result["total"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("quote absent.toml", "absent.toml: no such file"),
        ("quote scores.csv", "line 1"),
        ("quote contract.toml --set terms.deductable=1", "Did you mean"),
        ("quote contract.toml --set terms", "KEY=VALUE"),
        ("quote contract.toml --offered 0", "above 0"),
        ("quote contract.toml --out scores.csv", "one of the inputs"),
        ("quote contract.toml --out quote.doc", "names no format"),
        ("quote contract.toml --out absent/quote.html", "does not exist"),
        (
            "quote contract.toml --set pricing.objective=target_cvar --set pricing.target_cvar=1 --set "
            "pricing.max_premium=1",
            "cannot be met",
        ),
        ("evaluate scores.csv --out ./scores.csv", "one of the inputs"),
        ("evaluate scores.csv --threshold nan", "finite"),
        ("evaluate scores.csv --score scor", 'Did you mean "score"'),
        ("optimize scores.csv --set terms.limit=1", "pricing.confidence"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(cli, folder, arguments, message):
    assert message in cli.refusal(*arguments.split())


def test_every_public_score_file_can_be_quoted(cli, folder, data):
    files = [*(data / "scores").iterdir(), *(data / "as_found").iterdir()]
    assert len(files) >= 7
    for path in files:
        assert cli.json("quote", "contract.toml", "--set", f"model.scores={path}")["technical_premium"] > 0


def test_a_quote_loads_no_heavy_library(folder):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "algoins", "quote", "contract.toml"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"pyomo", "sklearn", "matplotlib", "torch", "scipy.stats"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_and_stops_on_ctrl_c(folder):
    screen, terminal = os.openpty()
    command = [
        sys.executable,
        "-m",
        "algoins",
        "quote",
        "contract.toml",
        "--set",
        "pricing.scenarios=100_000_000",
        "--out",
        "quote.json",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted." not in shown:
            shown += os.read(screen, 4096)
        assert (process.wait(60), process.stdout.read()) == (1, b"")
    os.close(screen)
    assert b"Traceback" not in shown
    assert not (folder / "quote.json").exists()


def test_more_rows_than_a_sheet_holds(cli, folder, monkeypatch):
    monkeypatch.setattr("algoins.core.limits.SHEET_ROWS", 20)
    assert "over a sheet's limit of 20" in cli.refusal("evaluate", "scores.csv", "--out", "rows.xlsx")
    assert "over a sheet's limit of 20" in cli.refusal("thresholds", "contract.toml", "--out", "rows.xlsx")
    assert not (folder / "rows.xlsx").exists()
    cli("evaluate", "scores.csv", "--threshold", 0.5, "--out", "rows.xlsx")


def test_each_edge_names_a_column_in_its_own_way(cli):
    Path("scores.csv").write_text("a,b,score\n" + "0,1,0.2\n1,1,0.9\n0,0,0.7\n1,0,0.1\n" * 5)
    Path("contract.toml").write_text('model = { scores = "scores.csv", threshold = 0.5 }\nexposure = { decisions = 9 }')
    assert "Name it with --label." in cli.refusal("evaluate", "scores.csv")
    assert "Name it with model.label." in cli.refusal("quote", "contract.toml")
    with pytest.raises(algoins.InputError, match=r"Name it with label=\."):
        algoins.evaluate("scores.csv")


def test_the_library_names_no_flag():
    folders = set((ROOT / "algoins").iterdir()) - {ROOT / "algoins" / edge for edge in ("cli", "web", "api")}
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    assert len(sources) > 150
    assert [path.name for path in sources if re.search(r"[ `(]--(?!no-log-samples)[a-z{]", path.read_text())] == []
