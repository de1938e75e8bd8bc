"""Prefect's settings. They are read when it is imported, so this module must not import it."""

import os

from emcflow.schemas.errors import InputError

FLOW_NAME = "emcflow"
CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
# At INFO, every task adds a line that says only that it has finished.
_TASK_LEVEL = "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL"

_PRIVACY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # A process that has lost its server must fail, and not start one that nobody stops.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}
_LOOPBACK = "127.0.0.1"
_KEEP_DAYS = "EMCFLOW_KEEP_DAYS"


def privacy_settings() -> dict[str, str]:
    """Return the variables that keep Prefect from sending anything off the machine."""
    return dict(_PRIVACY)


def prefect_environment() -> dict[str, str]:
    """Return the variables to set in a process before it imports Prefect."""
    settings = privacy_settings() | {_TASK_LEVEL: os.environ.get(_TASK_LEVEL, "WARNING")}
    if any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        hosts = exempt if exempt == "*" else ",".join(filter(None, (exempt, _LOOPBACK)))
        settings |= {"no_proxy": hosts, "NO_PROXY": hosts}
    return settings


def local_url(port: int) -> str:
    """Return the address of a server on this machine. Its API is under `/api`."""
    return f"http://{_LOOPBACK}:{port}"


def keep_days() -> int:
    """Return for how many days a server started by emcflow keeps runs. 0 means for ever."""
    given = os.environ.get(_KEEP_DAYS) or "90"
    if not (given.isascii() and given.isdigit() and len(given) < 6):
        raise InputError(f'{_KEEP_DAYS} is "{given}"', fix="give whole days, or 0 to keep all runs")
    return int(given)
