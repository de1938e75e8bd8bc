"""A run's own server leaves routes out, and must survive a Prefect that is laid out otherwise."""

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import os
import httpx
from emcflow.flows.environment import prefect_environment

os.environ.update(prefect_environment())
from emcflow.flows import server_process as own

def is_whole():
    import sys
    return "prefect.server.api.variables" in sys.modules

{change}
api, _ = own._start(0, None)
with httpx.Client(base_url=api, trust_env=False, timeout=120) as client:
    print(client.post("/flows/", json=dict(name="one")).is_success, is_whole())
    print(client.post("/variables/filter").status_code, client.get("/hello").status_code)
    print(client.get("/no-such-route").status_code, client.post("/flows/filter").status_code)
own._stop()
"""
CHANGES = {
    "none": "",
    "a router is renamed": "own._USED_ROUTERS += ' renamed'",
    "a stand-in is refused": "own.ModuleType = lambda name: "
    "type('Refusing', (), dict(router=property(lambda _: 1 / 0)))()",
    "the app is built otherwise": "own._add_on_demand = lambda *_: None.router",
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_route_answers(machine, change):
    done = machine.python("-c", PROGRAM.format(change=CHANGES[change]))
    expected = ["True", str(change != "none"), "200", "200", "404", "200"]
    assert done.stdout.split() == expected, done.stderr
