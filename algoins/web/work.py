"""The routes that start a study, follow it, show its answer and hand it out."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote as percent_encoded

import anyio
from fastapi import APIRouter, Request
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from algoins import reports
from algoins.contract.keys.labels import key_at
from algoins.core.errors import InputError
from algoins.policy.endorsement import Endorsed
from algoins.pricing.drivers import for_formats
from algoins.pricing.quote import Quote
from algoins.reports.report import with_texts
from algoins.store.forms import content_of, forms_of
from algoins.studies.thresholds import ThresholdStudy
from algoins.web import views
from algoins.web.curve import cost_curve
from algoins.web.folder import Folder, file_name
from algoins.web.jobs import Job, Jobs
from algoins.web.listing import headline_of
from algoins.web.query import MOVED, Query, UnfinishedError
from algoins.web.studies import STUDIES, reference_for
from algoins.web.wording import for_page, in_form

#: The seconds that a request waits for its job before it answers with the progress so far.
_PATIENCE = 0.6
#: What a page sends that does not change the answer.
_IDLE = ("tab", "run", "book")


def work_routes(folder: Folder, jobs: Jobs) -> APIRouter:
    routes = APIRouter()

    def job_of(query: Query, verb: str) -> Job:
        study = STUDIES.get(query.text("study"))
        if study is None:
            raise HTTPException(404, "There is no such study.")
        key = tuple(sorted((name, *texts) for name, texts in query.values.items() if name not in _IDLE))
        with folder.confinement():
            # Work on a submission is on its present draft. A page that shows an older one sees that from the answer.
            draft = query.submission.version if query.text("name") and not query.text("quote") else ""
            return jobs.ensure(key, query, draft, partial(study.run, query), afresh=verb == "start")

    @routes.post("/work/{verb}")
    async def work(verb: str, request: Request) -> dict[str, Any]:
        """Answer with a job's state. It waits without a thread, so that no number of jobs can hold up a page."""
        job = await anyio.to_thread.run_sync(job_of, query_of(folder, request), verb)
        job.is_cancelled |= verb == "cancel" and not job.ended.is_set()
        start = time.monotonic()
        while not (job.ended.is_set() or job.is_cancelled) and time.monotonic() - start < _PATIENCE:
            await anyio.sleep(min(0.1, 0.005 + (time.monotonic() - start) / 20))
        if job.is_cancelled:
            return {"state": "cancelled"}
        if not job.ended.is_set():
            return {"state": "running", "task": job.task, "done": job.done, "total": job.total}
        basis = {"job": job.number, "draft": job.draft}
        if job.error:
            state = "unfinished" if isinstance(job.error, UnfinishedError) else "failed"
            return basis | {"state": state, "message": folder.without_root(in_form(job.error)), "key": job.error.key}
        return basis | {"state": "done"} | await anyio.to_thread.run_sync(_shown, job)

    @routes.get("/download")
    def download(job: str, format: str) -> Response:
        """A download is of the very result that is shown, for as long as that holds."""
        with folder.confinement():
            done = jobs.current(job)
            if done is None or done.answer is None:
                raise InputError(MOVED, "Go back, and run it again.")
            name = f"{reference_for(done.asked, done.answer)}-{done.asked.text('study')}.{format}"
            extension = reports.output_format(file_name(name))
            forms = forms_of(for_formats(done.answer, [extension]))
            document, report = (partial(_without_root, folder, form) for form in forms)
            return attachment(content_of(extension, folder.root, document, report), name)

    return routes


def query_of(folder: Folder, request: Request) -> Query:
    return Query(folder, {name: request.query_params.getlist(name) for name in request.query_params})


def attachment(content: bytes, name: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{percent_encoded(file_name(name.replace('/', '-')))}"
    return Response(content, headers={"content-disposition": disposition}, media_type="application/octet-stream")


def _without_root(folder: Folder, form: Callable[[Any], Any], argument: Any) -> Any:
    return with_texts(form(argument), folder.without_root)


def _shown(job: Job) -> dict[str, Any]:
    query = job.asked
    study = STUDIES[name := query.text("study")]
    answer = job.answer
    asked = dict(query.values)
    if isinstance(answer, Endorsed):  # It is recorded only if the policy still stands as it was priced.
        asked["after"] = [answer.quote.transactions[-2].id]
    solved = (answer.key, key_at(answer.key).show(answer.value)) if name == "solve" else None
    values = {"report": for_page(study.report(answer)), "study": study, "job": job, "asked": asked, "solved": solved}
    shown: dict[str, Any] = {"html": views.render(query.folder, "report.html", **values)}
    if isinstance(answer, Quote):
        shown["headline"] = headline_of(answer)
        shown["cuts"] = [answer.review.lower, answer.review.upper] if answer.review else [answer.threshold]
    if isinstance(answer, ThresholdStudy):
        shown["curve"] = views.draw(cost_curve(answer))
    return shown
