"""The workbench's routes. Every one does its work confined to the folder."""

import importlib.util
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote as percent_encoded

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
from algoins.policy.endorsement import Endorsed
from algoins.pricing.drivers import for_formats
from algoins.pricing.quote import Quote
from algoins.reports.report import money, with_texts
from algoins.store.forms import content_of, forms_of
from algoins.store.quotes import SHEETS
from algoins.web import actions, drafts, views
from algoins.web.folder import Folder, file_name
from algoins.web.guard import Guard
from algoins.web.jobs import Job, Jobs
from algoins.web.studies import STUDIES, DraggedCurve, Query, cost_curve
from algoins.web.wording import for_page, in_form

#: The seconds that a request waits for its job before it answers with the progress so far.
_PATIENCE = 0.6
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
    for routes in (_pages(folder), _changes(folder), _work(folder), _assets()):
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


def _pages(folder: Folder) -> APIRouter:
    routes = APIRouter()

    def add(path: str, view: Callable[[Query], str]) -> None:
        @routes.get(path)
        def page(request: Request) -> Response:
            with folder.confinement():
                return HTMLResponse(view(_query(folder, request)))

    add("/", views.home)
    add("/new", views.new)
    add("/submission", views.submission)
    add("/book", views.study_page("book"))
    add("/audit", views.study_page("audit"))

    @routes.get("/bordereau.csv")
    def template() -> Response:
        return _attachment(
            ",".join(key_at(key).title for key in views.BORDEREAU).encode("utf-8-sig") + b"\r\n", "bordereau.csv"
        )

    @routes.get("/sheet")
    def sheet(file: str) -> Response:
        path = folder.root / file
        if path.name not in SHEETS:
            raise HTTPException(404, "That is no sheet of a saved quote.")
        with folder.confinement():
            content = read_bytes(path, limits.QUOTE_BYTES, "a sheet")
        return _attachment(content, f"{path.parent.parent.name}-{path.parent.name[:10]}-{path.name}")

    return routes


def _changes(folder: Folder) -> APIRouter:
    routes = APIRouter()

    @routes.post("/edit")
    def edit(request: drafts.Edit) -> actions.Answer:
        with folder.confinement():
            return drafts.edit(folder, request)

    @routes.post("/save")
    def save(request: drafts.Save) -> actions.Answer:
        with folder.confinement():
            return drafts.save(folder, request)

    @routes.post("/do/{action}")
    def act(action: str, request: Request) -> actions.Answer:
        if action not in actions.ACTIONS:
            raise HTTPException(404, "There is no such action.")
        with folder.confinement():
            return actions.ACTIONS[action](_query(folder, request))

    @routes.post("/upload")
    async def upload(name: str, request: Request, start: bool = False) -> actions.Answer:
        """The body is the file itself, so that it goes to the disk as it comes."""
        draft = folder.root / f".algoins-{secrets.token_hex(6)}"

        def adopted() -> actions.Answer:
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


def _work(folder: Folder) -> APIRouter:
    routes = APIRouter()
    jobs = Jobs(folder.root)

    def key_of(query: Query) -> tuple[Any, ...]:
        if query.text("study") not in STUDIES:
            raise HTTPException(404, "There is no such study.")
        return tuple(
            sorted((name, *texts) for name, texts in query.values.items() if name not in ("format", "tab", "job"))
        )

    async def job_of(query: Query, afresh: bool, patience: float) -> Job:
        """Answer with a job's state. It waits without a thread, so that no number of jobs can hold up a page."""
        job = jobs.ensure(key_of(query), lambda: STUDIES[query.text("study")].run(query), afresh)
        start = time.monotonic()
        while not (job.ended.is_set() or job.is_cancelled) and time.monotonic() - start < patience:
            await anyio.sleep(min(0.1, 0.005 + (time.monotonic() - start) / 20))
        return job

    @routes.post("/work/{verb}")
    async def work(verb: str, request: Request) -> Response:
        query = _query(folder, request)
        if verb == "cancel":
            jobs.cancel(key_of(query))
            return JSONResponse({"state": "cancelled"})
        job = await job_of(query, verb == "start", _PATIENCE)
        if job.is_cancelled:
            return JSONResponse({"state": "cancelled"})
        if not job.ended.is_set():
            return JSONResponse({"state": "running", "task": job.task, "done": job.done, "total": job.total})
        if job.error:
            return JSONResponse(
                {"state": "failed", "message": folder.without_root(in_form(job.error)), "key": job.error.key}
            )
        return JSONResponse({"state": "done"} | await anyio.to_thread.run_sync(_shown, query, job))

    @routes.get("/download")
    async def download(request: Request) -> Response:
        query = _query(folder, request)
        name = f"{Path(query.text('name')).stem}-{query.text('study')}.{query.text('format')}"
        extension = reports.output_format(name)
        job = jobs.numbered(query.text("job"))
        if job is None or job.answer is None or not STUDIES.get(query.text("study"), STUDIES["price"]).has_downloads:
            raise InputError("The result that the page showed is no longer kept.", "Go back, and run it again.")

        def content() -> bytes:
            with folder.confinement():
                document, report = (
                    partial(_without_root, folder, form) for form in forms_of(for_formats(job.answer, [extension]))
                )
                return content_of(extension, folder.root, document, report)

        return _attachment(await anyio.to_thread.run_sync(content), name)

    return routes


def _without_root(folder: Folder, form: Callable[[Any], Any], argument: Any) -> Any:
    return with_texts(form(argument), folder.without_root)


def _shown(query: Query, job: Job) -> dict[str, Any]:
    """A download is of the very result that is shown, whatever has happened to the files since."""
    study = STUDIES[name := query.text("study")]
    answer = job.answer
    report = for_page(study.report(answer))
    asked = views.query_of(query)
    values = {
        "downloads": f"{asked}&job={job.number}" if study.has_downloads else "",
        "action": study.action,
        "asked": query.values,
    }
    if isinstance(answer, Endorsed):  # It is recorded only if the policy still stands as it was priced.
        values["asked"] = {**query.values, "after": [answer.quote.transactions[-2].id]}
    solved = (answer.key, key_at(answer.key).show(answer.value)) if name == "solve" else None
    shown: dict[str, Any] = {"html": views.render(query.folder, "report.html", report=report, solved=solved, **values)}
    if isinstance(answer, Quote):
        premium = money(answer.gross_premium, answer.standard_error.gross_premium)
        income = answer.gross_premium + answer.reinstatement_premium
        shown |= {
            "headline": f"{premium} {answer.currency}",
            "premium": answer.gross_premium,
            "warnings": report.warnings,
        }
        shown["loss_ratio"] = answer.insured.mean / income if income else None
        shown["cuts"] = [answer.review.lower, answer.review.upper] if answer.review else [answer.threshold]
    if isinstance(answer, DraggedCurve):
        shown |= {"curve": views.draw(cost_curve(answer.study)), "counts": answer.counts}
    return shown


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


def _query(folder: Folder, request: Request) -> Query:
    return Query(folder, {name: request.query_params.getlist(name) for name in request.query_params})


def _attachment(content: bytes, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{percent_encoded(file_name(name))}"
    return Response(content, headers={"content-disposition": disposition}, media_type="application/octet-stream")
