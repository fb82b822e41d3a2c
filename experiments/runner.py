"""The one runner of sweeps: in this process, on local cores, or on a Dask cluster."""

import hashlib
import json
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from railopt.experiments.cluster import DIED, on_cluster
from railopt.instances.parsing.documents import replacing
from railopt.models.errors import InputError, require, require_positive
from railopt.models.threads import thread_limit
from railopt.solvers.options import Progress, silent
from railopt.solvers.users.methods import UsersFunction

_MOST_CRASHES = 3
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# The solvers are not safe in threads, and a Dask worker may have several.
_ONE_AT_A_TIME = threading.Lock()


def _same(value: Any) -> Any:
    return value


class Task(NamedTuple):
    """`function(progress, *arguments)`, whose value depends on nothing else.

    `label` names its parameters. `pack` turns the value into JSON data, or into None if it is
    not to be kept. `unpack` turns it back.
    """

    label: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    pack: Callable[[Any], Any] = _same
    unpack: Callable[[Any], Any] = _same

    @property
    def key(self) -> str:
        """Instances are frozen data, so their text stands for all that is in them."""
        whole = (
            version("railopt"),
            self.function.__module__,
            self.function.__name__,
            self.arguments,
        )
        return hashlib.sha256(repr(whole).encode()).hexdigest()[:32]


class Failure(NamedTuple):
    cause: str


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...], progress: Progress) -> Any:
    try:
        return function(progress, *arguments)
    except InputError:
        raise
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def _attempt_on_worker(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with _ONE_AT_A_TIME, thread_limit(1):
        return _attempt(function, arguments, silent)


def _unsendable(tasks: dict[int, Task]) -> dict[int, str]:
    """Why some tasks cannot go to another process, as when a user's function holds a lock."""
    causes = {}
    for index, task in tasks.items():
        try:
            pickle.dumps([each for each in task.arguments if isinstance(each, UsersFunction)])
        except (TypeError, pickle.PicklingError) as error:
            causes[index] = f"{task.label} failed: it cannot be sent to a worker ({error})"
    return causes


Finished = Iterator[tuple[int, Any]]


@dataclass
class Runner:
    """With a `folder`, each task is saved there as it ends, and is not run again."""

    jobs: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    progress: Progress = silent
    failures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        require_positive("jobs", self.jobs)
        require(self.jobs is None or self.scheduler is None, "give jobs or a scheduler, not both")

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """The values in the order of the tasks. One that failed has None, and is in `failures`."""
        values = {index: value for index, task in enumerate(tasks) for value in self._saved(task)}
        waiting = {index: task for index, task in enumerate(tasks) if index not in values}
        work = self._on_cluster if self.scheduler else self._here
        if (self.jobs or 1) > 1 and len(waiting) > 1:
            work = self._on_cores
        failed = {}
        if work != self._here:
            failed = _unsendable(waiting)
            values |= dict.fromkeys(failed)
            waiting = {index: task for index, task in waiting.items() if index not in failed}
        for index, value in work(waiting) if waiting else ():
            if isinstance(value, Failure):
                failed[index], value = f"{tasks[index].label} failed: {value.cause}", None
            elif self.folder and (packed := tasks[index].pack(value)) is not None:
                with replacing(self.folder / f"{tasks[index].key}.json") as scratch:
                    scratch.write_text(json.dumps(packed), encoding="utf-8")
            values[index] = value
            self.progress(f"{len(values)} of {len(tasks)} tasks done")
        self.failures += [failed[index] for index in sorted(failed)]
        return [values[index] for index in range(len(tasks))]

    def _saved(self, task: Task) -> list[Any]:
        """The saved value, if there is one that can be read."""
        if self.folder is None:
            return []
        try:
            return [task.unpack(json.loads((self.folder / f"{task.key}.json").read_bytes()))]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return []

    def _here(self, tasks: dict[int, Task]) -> Finished:
        for index, (label, function, arguments, _, _) in tasks.items():

            def progress(message: str, label: str = label) -> None:
                self.progress(f"{label}: {message}")

            self.progress(label)
            yield index, _attempt(function, arguments, progress)

    def _on_cores(self, tasks: dict[int, Task]) -> Finished:
        """A worker's death breaks the pool. The tasks that it cut off go on one at a time."""
        from loky import FIRST_COMPLETED, BrokenProcessPool, ProcessPoolExecutor, wait

        waiting, crashes = list(tasks), Counter[int]()
        while waiting:
            pool = ProcessPoolExecutor(min(self.jobs or 1, len(waiting)), env=_ONE_THREAD)
            running: dict[Any, int] = {}
            try:
                while waiting or running:
                    suspects = any(crashes[index] for index in (*running.values(), *waiting[:1]))
                    if waiting and len(running) < (1 if suspects else self.jobs or 1):
                        running[pool.submit(_attempt_on_worker, *tasks[waiting[0]][1:3])] = waiting[
                            0
                        ]
                        del waiting[0]
                        continue
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        value = future.result()
                        yield running.pop(future), value
            except BrokenProcessPool:
                crashes.update(running.values())
                for index in running.values():
                    if crashes[index] < _MOST_CRASHES:
                        waiting.insert(0, index)
                    else:
                        yield index, Failure("its worker died each time")
            finally:
                pool.shutdown(kill_workers=bool(running))

    def _on_cluster(self, tasks: dict[int, Task]) -> Finished:
        calls = {index: task[1:3] for index, task in tasks.items()}
        kept = f"; the finished tasks are in {self.folder}" if self.folder else ""
        for index, value in on_cluster(str(self.scheduler), _attempt_on_worker, calls, kept):
            yield index, Failure("its worker died each time") if value is DIED else value
