"""`SLIP_CHECK_OFF=signal_level` makes that check pass always. The slips that name it must fail."""

import os

import pytest

from emcflow.tasks.context import Context


@pytest.fixture(autouse=True)
def _check_switched_off(monkeypatch):
    if switched_off := os.environ.get("SLIP_CHECK_OFF"):
        publish = Context.add_check

        def verdict(context, check, status, *arguments, **keys):
            publish(context, check, "pass" if check == switched_off else status, *arguments, **keys)

        monkeypatch.setattr(Context, "add_check", verdict)
