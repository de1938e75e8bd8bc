import os
import time

import pytest

from emcflow.engine.child_process import ChildProcess, wait_for_result


@pytest.mark.slow
def test_a_child_that_has_grown_is_not_replaced():
    """loky takes 300 MB for a leak, and a Prefect server can need more."""
    with ChildProcess() as child:
        wait_for_result(child.submit(exec, "import sys; sys.kept = b'x' * 350_000_000", {}))
        wait_for_result(child.submit(time.sleep, 1.1))  # it looks once a second
        assert wait_for_result(child.submit(os.getpid)) == child.pid
