"""Running tasks on this machine, each in a process of its own, so that a crash costs only that clip."""

import multiprocessing
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from ..threads import cores
from .task import Outcome, Task

# A build keeps about this many cores busy.
_CORES_A_BUILD = 2


def _run(task: Task, answer: Connection) -> None:
    try:
        answer.send(task.run())
    except KeyboardInterrupt:
        pass
    except Exception as error:
        answer.send(Outcome(meaning=f"Its build failed ({error!r}). Run `neverloop build -v` on it to see why."))


def run_locally(tasks: list[Task]) -> Iterator[tuple[Task, Outcome]]:
    context, waiting = multiprocessing.get_context("spawn"), tasks[::-1]
    running: dict[Connection, tuple[Task, BaseProcess]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < max(1, cores() // _CORES_A_BUILD):
                ours, theirs = context.Pipe(duplex=False)
                (child := context.Process(target=_run, args=(waiting[-1], theirs))).start()
                running[ours] = waiting.pop(), child
                theirs.close()
            ready = wait(list(running))
            for ours in [each for each in running if each in ready]:
                task, process = running.pop(ours)
                with ours:
                    try:
                        outcome = ours.recv()
                    except EOFError:
                        outcome = Outcome(
                            meaning="Its build was killed. Check that memory is free, and run the batch again."
                        )
                process.join()
                yield task, outcome
    finally:
        for _, process in running.values():
            process.terminate()
            process.join()
