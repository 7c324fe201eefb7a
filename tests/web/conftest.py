import socket
import threading
from dataclasses import dataclass

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from algoins.web.app import workbench

TOKEN = "a-test-token"


@dataclass
class Server:
    folder: object
    port: int = 0

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def start(self):
        listener = socket.create_server(("127.0.0.1", self.port))
        self.port = listener.getsockname()[1]
        settings = uvicorn.Config(
            workbench(self.folder, TOKEN), log_config=None, ws="none", lifespan="off", timeout_graceful_shutdown=1
        )
        self._server = uvicorn.Server(settings)
        self._thread = threading.Thread(target=self._server.run, args=([listener],))
        self._thread.start()

    def stop(self):
        self._server.should_exit = True
        self._thread.join()


@pytest.fixture
def server(folder, caplog):
    running = Server(folder)
    running.start()
    yield running
    running.stop()
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelname == "ERROR"] == []


@pytest.fixture
def client(server):
    headers = {"authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=server.url, headers=headers, timeout=60, trust_env=False) as opened:
        yield opened


@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, server):
    """Signed in. It fails the test on any error of a script, and on any request to another host."""
    context, faults = browser.new_context(base_url=server.url, viewport={"width": 1366, "height": 860}), []
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    context.on("request", lambda request: request.url.startswith(server.url) or faults.append(request.url))
    opened = context.new_page()
    opened.goto(f"/?token={TOKEN}")
    yield opened
    context.close()
    assert faults == []
