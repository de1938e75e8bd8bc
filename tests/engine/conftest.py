import math
import subprocess
import sys
import time

import psutil
import pytest

from emcflow.storage.store import Store

# Runs the command line, with `hook(path, when)` called around every rename and file write.
HOOKED = """
import os, sys
from emcflow.cli.main import main
from emcflow.storage import atomic

{hook}

def hooked(function):
    def call(path, *rest, **options):
        hook(path, "before")
        function(path, *rest, **options)
        hook(path, "after")
    return call

atomic.replace, atomic.write_file = hooked(atomic.replace), hooked(atomic.write_file)
main()
"""


class Runs:
    """`emcflow run --direct` on the lab, as a real process."""

    def __init__(self, lab):
        self.lab = lab

    def arguments(self, *options):
        return [
            "run",
            str(self.lab.root),
            "--store",
            str(self.lab.store_path),
            "--direct",
            *options,
        ]

    def start(self, *options, hook=None):
        program = ["-c", HOOKED.format(hook=hook)] if hook else ["-m", "emcflow"]
        command = [sys.executable, *program, *self.arguments(*options)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return psutil.Popen(command, encoding="utf-8", **pipes)

    def finish(self, *options, hook=None):
        process = self.start(*options, hook=hook)
        out, err = process.communicate(timeout=300)
        return process.returncode, out + err

    @staticmethod
    def until(condition, timeout_s=120):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)

    def spreads_db(self, path=None):
        """Of every campaign's last result, current or not; reading checks each table's hash."""
        store, found = Store.open(path or self.lab.store_path), {}
        for name, pointer in store.pointers().items():
            if pointer.key:
                field = store.result(name, pointer.key).table("measurements")["primary_v_per_m"]
                found[name] = round(20 * math.log10(field.max() / field.min()), 3)
        return found


@pytest.fixture
def runs(lab, monkeypatch):
    monkeypatch.delenv("EMCFLOW_DEBUG")  # the messages that a user gets are under test
    return Runs(lab)
