import os
import time

import pytest

from emcflow.engine.child_process import ChildProcess, answer


@pytest.mark.slow
def test_a_child_that_has_grown_is_not_replaced():
    """loky takes 300 MB for a leak, and a Prefect server can need more."""
    with ChildProcess() as child:
        answer(child.submit(exec, "import sys; sys.kept = b'x' * 350_000_000", {}))
        answer(child.submit(time.sleep, 1.1))  # it looks once a second
        assert answer(child.submit(os.getpid)) == child.pid
