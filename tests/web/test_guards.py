import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import httpx
import pytest

import algoins
from algoins.contract.keys.overrides import changed
from algoins.core import limits
from tests.samples import CONTRACT_TOML, KEYS, binormal
from tests.web.test_actions import as_shown


def worked(client, **query):
    answer = client.post("/work/start", params=query).json()
    while answer["state"] == "running":
        answer = client.post("/work/follow", params=query).json()
    return answer


@pytest.fixture
def outside(tmp_path_factory, folder):
    """A folder beside the workbench's, with links to it from within."""
    place = tmp_path_factory.mktemp("outside")
    binormal(300).rename(columns={"band": "secret"}).to_csv(place / "scores.csv", index=False)
    (place / "contract.toml").write_text(CONTRACT_TOML.replace("Triage", "secret"))
    (place / "client.html").write_text("secret")
    for link, target in {"linked.csv": "scores.csv", "linked.toml": "contract.toml", "door": "."}.items():
        (folder / link).symlink_to(place / target)
    return place


def test_the_api(client, cli):
    keys = algoins.Contract.from_file("contract.toml").stated
    assert client.post("/api/quote", json={"contract": keys}).json() == cli.json("quote", "contract.toml")
    for body, message in [
        ({"json": {"contract": changed(keys, {"terms.deductable": 1})}}, "Did you mean"),
        ({"json": {"contract": "contract.toml"}}, "dictionary"),
        ({"content": b"{", "headers": {"content-type": "application/json"}}, "JSON"),
    ]:
        refusal = client.post("/api/quote", **body)
        assert refusal.status_code == 422
        assert message in refusal.json()["message"]
    assert set(client.get("/api/openapi.json").json()["paths"]) == {"/api/health", "/api/quote"}


def test_quotes_at_once_are_each_their_own(client):
    contracts = [changed(KEYS, {"terms.deductible": 1000 * n, "pricing.scenarios": 2000}) for n in range(8)]
    with ThreadPoolExecutor(8) as threads:
        answers = threads.map(lambda keys: client.post("/api/quote", json={"contract": keys}).json(), contracts)
    assert [answer["gross_premium"] for answer in answers] == [algoins.quote(keys).gross_premium for keys in contracts]


def test_all_but_the_health_check_needs_the_token(client):
    token = client.headers.pop("authorization").split()[1]
    assert client.get("/api/health").json() == {"status": "ok"}
    for path in ("/", "/?token=é", "/api/quote", "/api/openapi.json", "/static/main.js", "/upload", "/edit", "/absent"):
        assert {client.request(method, path).status_code for method in ("GET", "POST")} == {401}
    assert client.get("/", headers={"authorization": "Bearer wrong"}).status_code == 401

    swapped = client.get("/", params={"token": token})
    assert (swapped.status_code, swapped.headers["location"]) == (303, "/")
    assert re.search("HttpOnly.*SameSite=strict", swapped.headers["set-cookie"])
    assert token not in swapped.headers["set-cookie"]
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]
    assert client.get("/").status_code == 200
    assert client.get("/", headers={"sec-fetch-site": "same-site"}).status_code == 401


@pytest.mark.parametrize(
    "header",
    [{"host": "example.com"}, {"host": "localhost.example.com"}, {"origin": "http://127.0.0.1:1"}, {"origin": "null"}],
)
def test_a_foreign_host_or_origin_is_refused(client, header):
    assert {client.get(path, headers=header).status_code for path in ("/", "/api/health")} == {403}


def test_nothing_outside_the_folder_is_read(client, folder, outside):
    for path in (f"../{outside.name}/scores.csv", str(outside / "scores.csv"), "linked.csv", "door/scores.csv", "~/a"):
        model, law = {"scores": path, "threshold": 0.5}, {"law": "empirical", "file": path, "column": "amount"}
        for change in ({"model": model}, {"model": model | {"scores": [path]}}, {"false_positive.severity": law}):
            assert "outside" in client.post("/api/quote", json={"contract": changed(KEYS, change)}).json()["message"]
        (folder / "risks.csv").write_text(f"name,model.scores\na,{path}\n")
        assert "outside" in worked(client, study="book", contracts="contract.toml", table="risks.csv")["message"]
        assert "secret" not in client.get("/new", params={"file": path}).text
    assert "secret" not in client.get("/").text
    for path in ("/submission?name=linked.toml", "/sheet?file=door/client.html", "/static/%2e%2e/app.py"):
        assert client.get(path).status_code in (404, 422)


def test_nothing_outside_the_folder_is_written(client, folder, outside):
    before = {path: path.read_bytes() for path in outside.iterdir()}
    (folder / "quotes").symlink_to(outside)
    assert client.post("/upload", params={"name": f"../{outside.name}/new.csv"}, content=b"a").json() == {
        "file": "new.csv"
    }
    assert client.post("/upload", params={"name": "scores.csv"}, content=b"a").json() == {"file": "scores-2.csv"}
    for name in ("linked.toml", "door/contract.toml"):
        assert client.post("/edit", json={"name": name, "seen": "", "do": "save"}).status_code == 422
        assert {client.post(f"/do/{action}", params={"name": name}).status_code for action in ("copy", "away")} == {422}
    assert client.post("/edit", json={"name": "scores.csv", "seen": "", "do": "save"}).status_code == 422
    assert "outside" in client.post("/do/save_quote", params=as_shown("contract.toml")).json()["message"]
    assert {path: path.read_bytes() for path in outside.iterdir()} == before


def test_a_request_cannot_name_code_to_run(client, folder):
    (folder / "planted.py").write_text("open('ran', 'w').close()")
    answer = worked(client, study="shift", name="contract.toml", by="band", scorer="planted:model")
    assert answer["state"] == "done"
    assert not (folder / "ran").exists()


def test_an_upload_is_stopped_at_its_limit(client, folder, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 1000)
    before = set(folder.iterdir())
    for content in (b"a" * 1001, iter([b"a" * 600] * 2)):
        assert client.post("/upload?name=big.csv", content=content).status_code == 413
    assert set(folder.iterdir()) == before


def test_a_changed_data_file_is_read_again(client, folder):
    first = worked(client, study="price", name="contract.toml")["headline"]
    binormal(400, gap=0.5).to_csv("scores.csv", index=False)
    assert worked(client, study="price", name="contract.toml")["headline"] != first


@pytest.mark.parametrize(
    "text",
    [
        "TP,FP,TN,FN\n66,3,106,2\n",
        "question,grade\n" + "".join(f"{n},{'wrong' if n % 9 == 0 else 'correct'}\n" for n in range(99)),
        "actual,predicted\n" + "cat,cat\ndog,dog\nfox,fox\ncat,dog\n" * 20,
        "actual,predicted\n" + "".join(f"{100 + n * 1.5},{90 + n * 1.7 + n % 7 * 9}\n" for n in range(99)),
    ],
    ids=["counts", "grades", "classes", "numbers"],
)
def test_every_kind_of_evidence_starts_a_submission(client, text):
    go = client.post("/upload?name=sent.csv&start=true", content=text).json()["go"]
    if go.startswith("/new"):
        assert "disabled" not in client.get(go).text
        assert worked(client, study="reading", file="sent.csv")["state"] == "done"
        go = client.post("/do/start?file=sent.csv").json()["go"]
    assert client.get(go).status_code == 200
    priced = worked(client, study="price", name=go.partition("=")[2])
    assert "Fill in: Exposure › Decisions in the term" in priced["message"]
    assert ("Standard deviation" in priced["message"]) == ("1.5" not in text)  # Numbers cost their excess.


@pytest.mark.parametrize("sample", ["triage", "fraud", "assistant"])
def test_a_sample_can_be_quoted(client, cli, sample):
    client.post(f"/do/sample?sample={sample}")
    quote = cli.json("quote", f"{sample}.toml")
    assert quote["gross_premium"] > 0
    assert quote["contract"]["exposure"]["start"] > str(date.today())


def test_serve_listens_on_loopback_and_prints_its_link(tmp_path):
    command = [sys.executable, "-m", "algoins", "serve", tmp_path / "new", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"ALGOINS_TOKEN": "t"}
    ) as process:
        try:
            link = [process.stdout.readline() for _ in range(2)][1].strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=t", link)
            assert "Try a sample" in httpx.get(link, follow_redirects=True, trust_env=False).text
        finally:
            process.terminate()
    assert process.returncode == 0
