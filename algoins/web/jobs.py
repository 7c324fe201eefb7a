"""Work that runs beside the pages, shows its progress and can be cancelled.

A job is known by what was asked, and holds for as long as its draft and the files that it read stay as they are. So a
page that is loaded again finds its job or its answer, and after a restart works the same answer out again.
"""

import logging
import secrets
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from algoins.core.errors import InputError, SolverError
from algoins.core.progress import Item, watched_by
from algoins.files.confinement import Confinement, confined
from algoins.web.drafts import Opened
from algoins.web.query import Query

_MOST_KEPT = 40


class Cancelled(Exception):
    """This is raised in a job's own thread, at the next step that it counts."""


@dataclass(eq=False)
class Job:
    asked: Query
    #: The digest of the draft that it is on, if it is on one. That is read first, as saving it changes no figure.
    draft: str
    reads: Confinement
    task: str = "Working"
    done: int = 0
    total: int | None = None
    answer: Any = None
    error: InputError | None = None
    is_cancelled: bool = False
    ended: threading.Event = field(default_factory=threading.Event)
    number: str = field(default_factory=lambda: secrets.token_hex(8))
    _depth: int = 0

    @property
    def is_current(self) -> bool:
        is_on_old_draft = (
            self.draft and Opened(self.asked.folder, self.asked.text("name")).submission.version != self.draft
        )
        return self.reads.is_current and not is_on_old_draft

    def run(self, work: Callable[[], Any]) -> None:
        try:
            with confined(self.reads), watched_by(self._watch):
                self.answer = work()
        except Cancelled:
            pass
        except InputError as error:
            self.error = error.with_traceback(None)
        except (SolverError, MemoryError) as error:
            self.error = InputError(str(error) or "Out of memory. Use fewer scenarios or segments.")
        except Exception:
            logging.getLogger(__name__).exception("A job failed.")
            self.error = InputError("algoins met a fault of its own.", "The terminal that runs it has the details.")
        finally:
            self.ended.set()

    def _watch(self, items: Iterable[Item], task: str, total: int | None) -> Iterator[Item]:
        is_outermost = not self._depth
        self._depth = self._depth + 1
        try:
            for done, item in enumerate(items):
                if self.is_cancelled:
                    raise Cancelled
                if is_outermost:
                    self.task = task
                    self.done = done
                    self.total = total
                yield item
        finally:
            self._depth -= 1


class Jobs:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs: dict[Hashable, Job] = {}

    def ensure(self, key: Hashable, asked: Query, draft: str, work: Callable[[], Any], afresh: bool) -> Job:
        """Start a job unless it is there already.

        `afresh` replaces one that is out of date, cancelled or failed. Without it, the job is only followed.
        """
        with self._lock:
            job = self._jobs.pop(key, None)
            if job is None or (afresh and (job.is_cancelled or job.error or not job.is_current)):
                if job:
                    job.is_cancelled = True
                job = Job(asked, draft, Confinement(asked.folder.root))
                threading.Thread(target=job.run, args=(work,), daemon=True).start()
            for old in [job for job in self._jobs if self._jobs[job].ended.is_set()][:-_MOST_KEPT]:
                del self._jobs[old]
            self._jobs[key] = job
            return job

    def current(self, number: str) -> Job | None:
        """Return the job whose answer a page shows, unless that is out of date."""
        with self._lock:
            job = next((job for job in self._jobs.values() if job.number == number), None)
        return job if job and job.is_current else None
