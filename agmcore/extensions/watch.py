"""Naming the user's function, and its run, when it never returns or crashes Python.

Neither leaves Python a chance to speak. So whoever calls such a function first notes that in a
small file, and a process of its own, the watcher, reads those notes. The watcher is this file, run
without agmcore or any library, so that it starts at once.
"""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

PATIENCE_SECONDS = 30.0
PATIENCE_AFTER_CTRL_C = 1.0
_HOST = os.uname().nodename


class Call(NamedTuple):
    """A call of a user's function that has not returned."""

    function: str
    case: str  # such as "the run N=5 ..."
    number: int  # among the calls of its note, which tells a new call from an old one
    host: str
    process: int

    def __str__(self) -> str:
        return f"{self.function}, during {self.case}"


class Note:
    """The file in which one thread says which call it is in."""

    def __init__(self, path: Path, case: str) -> None:
        self.path, self.case = path, case
        self.call: Call | None = None
        self._file, self._calls = path.open("wb", buffering=0), 0

    @contextmanager
    def calling(self, function: str) -> Iterator[None]:
        outer, self._calls = self.call, self._calls + 1
        self._write(Call(function, self.case, self._calls, _HOST, os.getpid()))
        try:
            yield
        finally:
            self._write(outer)

    def _write(self, call: Call | None) -> None:
        self.call = call
        if not self._file.closed:
            os.pwrite(self._file.fileno(), json.dumps(call).encode() + b"\n", 0)

    def flush(self) -> None:
        """NFS shows other nodes what was written only when a descriptor is closed."""
        os.close(os.dup(self._file.fileno()))

    def close(self) -> None:
        self._file.close()
        self.path.unlink(missing_ok=True)


_note: ContextVar[Note | None] = ContextVar("note", default=None)


@contextmanager
def noting(path: Path, case: str) -> Iterator[Note]:
    """Note the calls of users' functions in this file, whose name must end in .note."""
    note = Note(path, case)
    token = _note.set(note)
    try:
        yield note
    finally:
        _note.reset(token)
        note.close()


def note_run(run: object) -> None:
    """Say which run the next calls are for."""
    if note := _note.get():
        note.case = f"the run {run}"


@contextmanager
def calling(function: str) -> Iterator[None]:
    """Put this around a call of a user's function. It does nothing unless somebody is `noting`."""
    note = _note.get()
    if note:
        with note.calling(function):
            yield
    else:
        yield


def read_note(path: Path) -> Call | None:
    try:
        return Call(*json.loads(path.read_bytes().partition(b"\n")[0]))
    except (OSError, ValueError, TypeError):  # It has no call, or is being written or removed.
        return None


def crash_message(call: Call) -> str:
    return (
        f"Python ended abruptly in {call}. Either that function crashes, or it needs more memory "
        "or time than its job has. Mend that, then run the sweep again. Finished runs are kept."
    )


@contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """A process that is started meanwhile sees Ctrl-C as pending, and is never ended by it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def watched(folder: Path) -> Iterator[None]:
    """Make a folder for notes, and have them watched. The folder goes afterwards."""
    folder.mkdir()
    command = [sys.executable, "-I", "-S", __file__, str(folder), str(PATIENCE_SECONDS)]
    with ctrl_c_held_back():
        watcher = subprocess.Popen([*command, str(os.getpid())], stdin=subprocess.PIPE)
    with watcher:
        try:
            yield
        finally:
            watcher.kill()
            shutil.rmtree(folder, ignore_errors=True)


def _watch(folder: Path, patience: float, parent: int) -> None:
    """Give each kind of warning once for a function. The input ends only if the parent dies."""
    since: dict[Call, float] = {}
    warned = set()
    while not select.select([sys.stdin], [], [], min(1, patience))[0]:
        now, is_interrupted = time.monotonic(), signal.SIGINT in signal.sigpending()
        since = {call: since.get(call, now) for call in _calls_in(folder)}
        for call, start in since.items():
            waited = f"Waited {now - start:.0f} s for {call}."
            if is_interrupted and now - start >= PATIENCE_AFTER_CTRL_C:
                kind, text = "Ctrl-C", f"{waited} If it does not stop, use `kill -9 {parent}`."
            elif _has_died(call) and not is_interrupted:
                kind, text = "crash", f"A worker ended abruptly in {call}. Trying it once more."
            elif now - start >= patience:
                kind, text = "slow", f"{waited} If it loops for ever, press Ctrl-C and correct it."
            else:
                continue
            if (call.function, kind) not in warned:
                warned.add((call.function, kind))
                print(f"Warning: {text}", file=sys.stderr)
    for call in _calls_in(folder):
        if (call.host, call.process) == (_HOST, parent):
            print(f"Error: {crash_message(call)}", file=sys.stderr)
    shutil.rmtree(folder, ignore_errors=True)


def _has_died(call: Call) -> bool:
    """Whether its process is known to be gone. One on another node is not."""
    try:
        if call.host == _HOST:
            os.kill(call.process, 0)  # This sends nothing.
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _calls_in(folder: Path) -> list[Call]:
    return [call for call in map(read_note, folder.glob("*.note")) if call]


if __name__ == "__main__":
    _watch(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
