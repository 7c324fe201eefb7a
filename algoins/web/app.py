"""The workbench's routes. Every one does its work confined to the folder."""

import importlib.util
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import anyio
from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, Response
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from algoins import reports
from algoins.contract.keys.labels import key_at
from algoins.contract.loading import Contract
from algoins.core import limits
from algoins.core.errors import InputError, SolverError
from algoins.core.version import __version__
from algoins.files.disk import read_bytes
from algoins.files.documents import to_json
from algoins.store.quotes import SHEETS, saved_quotes
from algoins.web import actions, curve, drafts, listing, views
from algoins.web.folder import Folder
from algoins.web.guard import Guard
from algoins.web.jobs import Jobs
from algoins.web.mapping import BORDEREAU
from algoins.web.query import MOVED, Answer, Query
from algoins.web.wording import in_form
from algoins.web.work import attachment, query_of, work_routes

_QUOTES_AT_ONCE = 4


class QuoteRequest(BaseModel):
    """A contract's keys, as in its TOML file. Its paths lie inside the workbench's folder."""

    model_config = ConfigDict(extra="forbid")
    contract: dict[str, Any]


class Refusal(BaseModel):
    """The place, the cause and the fix."""

    message: str


def workbench(root: Path, token: str) -> FastAPI:
    """Return the application that `algoins serve` runs on a folder."""
    folder = Folder(root)
    jobs = Jobs()
    app = FastAPI(
        title="algoins",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,  # which loads its script from another host
        redoc_url=None,
        telemetry={"auto_configure": False},  # which the environment could point at another host
    )
    app.add_middleware(Guard, token=token)
    app.include_router(_api(folder), prefix="/api")
    for routes in (_pages(folder, jobs), _changes(folder, jobs), work_routes(folder, jobs), _assets()):
        app.include_router(routes, include_in_schema=False)

    def refuse(request: Request, error: Exception) -> Response:
        is_for_page = isinstance(error, InputError) and not request.url.path.startswith("/api/")
        status, message = 422, folder.without_root(in_form(error) if is_for_page else str(error))  # type: ignore[arg-type]
        if isinstance(error, HTTPException):
            status = error.status_code
            message = error.detail
        elif isinstance(error, RequestValidationError):
            fault = error.errors()[0]
            form = ' Send JSON such as {"contract": {…}}.' if request.url.path == "/api/quote" else ""
            message = f"The request's {'.'.join(map(str, fault['loc']))}: {fault['msg']}.{form}"
        elif isinstance(error, OSError):
            message = f"The folder cannot be changed so ({error.strerror}). Check its rights and its room."
        if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            return HTMLResponse(views.render(folder, "fault.html", message=message), status)
        key = {"key": error.key} if isinstance(error, InputError) and error.key else {}
        return Response(to_json({"message": message} | key), status, media_type="application/json")

    for kind in (InputError, SolverError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, refuse)
    return app


def _api(folder: Folder) -> APIRouter:
    routes = APIRouter()
    limiter = anyio.CapacityLimiter(_QUOTES_AT_ONCE)

    @routes.get("/health")
    async def health() -> dict[str, str]:
        """Tell whether the workbench is up. It alone needs no token."""
        return {"status": "ok"}

    @routes.post("/quote", responses={422: {"model": Refusal}})
    async def quote(request: QuoteRequest) -> Response:
        """Price a contract. The answer is that of `algoins quote --json`."""

        def priced() -> str:
            with folder.confinement():
                return to_json(
                    folder.pricer.quote(Contract.from_dict(request.contract, folder.root)).to_dict(folder.root)
                )

        return Response(await anyio.to_thread.run_sync(priced, limiter=limiter), media_type="application/json")

    return routes


def _pages(folder: Folder, jobs: Jobs) -> APIRouter:
    routes = APIRouter()

    def add(path: str, view: Callable[[Query], Any], kind: type[Response]) -> None:
        @routes.get(path)
        def page(request: Request) -> Response:
            with folder.confinement():
                return kind(view(query_of(folder, request)))

    def state(query: Query) -> Answer:
        """Tell a page whether it is behind: the draft's version, and which of its results are out of date."""
        stale = [number for number in query.values.get("job", []) if not jobs.current(number)]
        return {"stale": stale, "version": query.opened.version if query.text("name") else ""}

    for path, view in views.PAGES.items():
        add(path, view, HTMLResponse)
    for path, answer in {"/state": state, "/summary": listing.summary, "/counts": curve.counts_at}.items():
        add(path, answer, JSONResponse)

    @routes.get("/bordereau.csv")
    def template() -> Response:
        return attachment(
            ",".join(key_at(key).title for key in BORDEREAU).encode("utf-8-sig") + b"\r\n", "bordereau.csv"
        )

    @routes.get("/sheet")
    def sheet(file: str) -> Response:
        path = folder.root / file
        if path.name not in SHEETS:
            raise HTTPException(404, "That is no sheet of a saved quote.")
        with folder.confinement():
            content = read_bytes(path, limits.QUOTE_BYTES, "a sheet")
            saved = saved_quotes(folder.root, [folder.name(path.with_name("quote.json"))])
        return attachment(content, "-".join([*(quote.reference for quote in saved), path.name]))

    return routes


def _changes(folder: Folder, jobs: Jobs) -> APIRouter:
    routes = APIRouter()

    @routes.post("/edit")
    def edit(change: drafts.Change) -> Answer:
        with folder.confinement():
            return drafts.edit(folder, change)

    @routes.post("/do/{action}")
    def act(action: str, request: Request) -> Answer:
        if action not in actions.ACTIONS:
            raise HTTPException(404, "There is no such action.")
        query = query_of(folder, request)
        with folder.confinement():
            if not all(map(jobs.current, query.values.get("job", []))):
                raise InputError(MOVED, "Run again whatever is out of date, look at it, and try again.")
            return actions.ACTIONS[action](query)

    @routes.post("/upload")
    async def upload(name: str, request: Request, start: bool = False) -> Answer:
        """The body is the file itself, so that it goes to the disk as it comes."""
        draft = folder.root / f".algoins-{secrets.token_hex(6)}"

        def adopted() -> Answer:
            with folder.confinement():
                file = folder.adopt(draft, name)
                return {"file": file} | (actions.after_upload(folder, file) if start else {})

        try:
            async with await anyio.open_file(draft, "xb") as file:
                async for chunk in request.stream():
                    await file.write(chunk)
            return await anyio.to_thread.run_sync(adopted)
        except ClientDisconnect:
            return {}
        finally:
            with suppress(OSError):
                draft.unlink()

    return routes


def _assets() -> APIRouter:
    """Each type is stated here, as Windows often has .js registered as plain text, and then no script loads."""
    routes = APIRouter()
    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin
    files = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
    files["plotly.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    files["page.css"] = Path(reports.__file__).with_name("templates") / "page.css"

    @routes.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "There is no such file.")
        caching = {"cache-control": "private, max-age=3600"} if name == "plotly.js" else {}
        return FileResponse(
            files[name], headers=caching, media_type="text/css" if name.endswith(".css") else "text/javascript"
        )

    return routes
