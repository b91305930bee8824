"""Commands in child processes that start at once, so that a signal lands in the work itself."""

import multiprocessing
import os
import shlex
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from fleetrel.cli import main

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

SOAK = bool(os.getenv("FLEETREL_SOAK"))
context = multiprocessing.get_context("forkserver")
context.set_forkserver_preload(
    [
        "tests.children",
        "tests.helpers",
        "alembic.command",
        "sqlalchemy.dialects.postgresql.psycopg",
        "sqlalchemy.dialects.sqlite",
        *(f"fleetrel.operations.{name}" for name in ("importing", "log", "fleets", "db")),
    ]
)


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def _run(arguments, log, ready, file_limit):
    sys.stdout = sys.stderr = open(log, "w", buffering=1)  # noqa: SIM115
    os.dup2(sys.stderr.fileno(), 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if file_limit:
        limit_files(file_limit)
    # Signals may come once the command has begun, and are ignored once it has ended.
    invoke = main.invoke

    def announced(context):
        ready.send(True)
        try:
            with context:
                return invoke(context)
        finally:
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])

    main.invoke = announced
    main(arguments)


class Child:
    def __init__(self, db, line, file_limit=None):
        self.log = Path("child.log").resolve()
        ready, send = context.Pipe(duplex=False)
        self.process = context.Process(
            target=_run, args=(["--db", db, *shlex.split(line)], self.log, send, file_limit)
        )
        self.process.start()
        send.close()
        ready.recv()
        self.started = time.monotonic()

    def signal_after(self, seconds, number):
        self.process.join(seconds)
        if self.process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, number)
        return self.wait()

    def wait(self, seconds=120):
        self.process.join(seconds)
        self.seconds = time.monotonic() - self.started
        self.output = self.log.read_text("utf-8")
        assert self.process.exitcode is not None
        assert "Traceback" not in self.output, self.output
        return self.process.exitcode
