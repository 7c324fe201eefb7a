import socket
import subprocess
import sys
from contextlib import ExitStack
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import algoins
from algoins import InputError, SolverError, price_book, quote
from algoins.core import workers
from algoins.core.progress import watched_by
from tests.pinned.cases import small
from tests.samples import CONTRACT_TOML, contract

EXACT = {"model__rates": "observed", "model__fn": 6, "model__drift": 0.5, "exposure__decisions": 10**6}


def correlation_of(first, second, rho):
    """From the year loss table, which has a column for each contract under an excess."""
    with TemporaryDirectory() as folder:
        price_book([first, second], rho, excess=(0, 1), losses=f"{folder}/years.csv")
        return np.corrcoef(np.loadtxt(f"{folder}/years.csv", delimiter=",", skiprows=1).T)[0, 1]


def test_families_and_evidence_decide_the_correlation():
    ours, theirs = contract(**EXACT, model__family="a"), contract(**EXACT, model__family="b")
    assert correlation_of(ours, theirs, 0.9) == pytest.approx(0, abs=0.02)
    assert correlation_of(ours, ours, 0) == pytest.approx(0, abs=0.02)
    assert correlation_of(ours, ours, 0.5) == pytest.approx(0.48, abs=0.03)  # a little under ρ, as losses are skewed
    assert correlation_of(contract(exposure__decisions=10**7), contract(exposure__decisions=10**8), 0) > 0.99


def test_contributions_sum_to_the_cvar_which_rises_with_correlation():
    contracts = [contract(**EXACT, name=name, pricing__scenarios=10_000, terms__aggregate_limit=4e10) for name in "abb"]
    books = [price_book(contracts, rho) for rho in (0, 0.5, 1)]
    assert books[0].cvar < books[1].cvar < books[2].cvar
    for book in books:
        assert sum(each.contribution for each in book.contracts) == pytest.approx(book.cvar, rel=1e-10)
        assert book.diversification_benefit == pytest.approx(sum(each.cvar for each in book.contracts) - book.cvar)
        assert [(family.contracts, family.share) for family in book.families] == [(3, pytest.approx(1))]
    assert books[0].contracts[0].technical_premium == pytest.approx(quote(contracts[0]).technical_premium, rel=0.03)


def test_a_candidate_adds_what_the_larger_book_shows():
    contracts = [contract(name=name, pricing__scenarios=5000) for name in "abc"]
    book = price_book(contracts[:2], candidate=contracts[2])
    assert book.cvar == price_book(contracts[:2]).cvar
    assert book.candidate.added_cvar == pytest.approx(price_book(contracts).cvar - book.cvar)
    assert "no_drift" in [warning.code for warning in book.warnings]


@pytest.fixture
def files(folder):
    for number in range(8):
        text = CONTRACT_TOML.replace("Triage", f"Client {number}").replace(
            "threshold = 0.5", f"threshold = 0.{number}\ndrift = 0.2"
        )
        (folder / f"{number}.toml").write_text(
            text + '[[segments]]\nname = "x"\ndecisions = 100\nwhere = { band = "NA" }\n'
        )
    return [f"{number}.toml" for number in range(8)]


@pytest.mark.slow
def test_order_and_workers_change_nothing(files):
    book, other = price_book(files, n_jobs=1).to_dict(), price_book(files[::-1], n_jobs=2).to_dict()
    assert other | {"contracts": other["contracts"][::-1]} == book


def test_one_bad_contract_does_not_lose_the_rest(cli, files, folder):
    (folder / "bad.toml").write_text(CONTRACT_TOML + 'objective = "min_cvar"\n')
    book = cli.json("book", "absent.toml", *files[:2], "bad.toml", "--out", "book.html", "--out", "book.xlsx", status=2)
    assert [failure["file"] for failure in book["failed"]] == ["absent.toml", "bad.toml"]
    assert (book["complete"], book["cvar"]) == (False, price_book(files[:2]).cvar)
    assert "Incomplete" in (folder / "book.html").read_text()
    assert "one of the inputs" in cli.refusal("book", files[0], "--out", "scores.csv")


def test_mixed_currencies_are_refused():
    with pytest.raises(InputError, match="differ in currency"):
        price_book([contract(), contract(currency="EUR")])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.filterwarnings("ignore")  # Dask's own
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_book_though_a_worker_dies(files, tmp_path_factory, monkeypatch):
    import distributed

    port, elsewhere = free_port(), tmp_path_factory.mktemp("no_files")
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *quiet]
            process = stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        doomed, last = (start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2))
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)

        def killing(items, task, total):
            for position, item in enumerate(items):
                if task == "Simulating contracts" and position == 1:
                    doomed.kill()
                yield item

        with watched_by(killing):
            remote = price_book([*files, "absent.toml"], scheduler=address)
        assert doomed.poll() is not None

        doomed = last
        monkeypatch.setattr(workers, "PATIENCE", 2)
        with watched_by(killing), pytest.raises(SolverError, match="the cluster failed"):
            price_book(files, scheduler=address)
    assert remote.to_dict() == price_book([*files, "absent.toml"]).to_dict()


@pytest.mark.filterwarnings("ignore")
def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 1)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            price_book([contract()], scheduler=f"tcp://127.0.0.1:{mute.getsockname()[1]}")


@pytest.mark.parametrize(
    "name", ["counts", "shared evidence", "fitted drift with experience", "typical drift", "judge"]
)
def test_a_contract_has_the_warnings_of_its_quote(name):
    contract = algoins.Contract.from_dict(small(name))
    (in_book,) = algoins.price_book([contract]).contracts
    assert [each.code for each in in_book.warnings] == [each.code for each in algoins.quote(contract).warnings]


def test_a_books_currency_may_be_in_any_case():
    assert (
        len(algoins.price_book([contract(currency=each, pricing__scenarios=2000) for each in ("USD", "usd")]).contracts)
        == 2
    )
