import pytest

from emcflow.engine.service.notices import RUN_ERROR, Notice
from emcflow.engine.service.outbox import Outbox

BAD_CROSS = 0.9


@pytest.fixture
def start(tmp_path, webhook):
    return lambda url=webhook.url: Outbox(tmp_path / "state/outbox.json", url)


def test_what_is_not_taken_is_sent_later_and_in_order_even_after_a_restart(start, webhook):
    outbox, webhook.status = start(), 503
    for word in ("first", "second"):
        outbox.add(Notice(RUN_ERROR, word))
    outbox.deliver()
    assert "the webhook answers 503" in outbox.alert
    webhook.status = 204
    outbox.deliver()
    assert webhook.received == []  # it is given a rest

    start(url=None).deliver()
    start().deliver()
    start().deliver()
    assert [message["text"] for message in webhook.received] == [
        "emcflow: first",
        "emcflow: second",
    ]


def test_a_message_that_is_refused_holds_up_no_other(start, webhook):
    outbox = start()
    for word in ("unwelcome", "next"):
        outbox.add(Notice(RUN_ERROR, word))
    outbox.deliver()
    assert [message["text"] for message in webhook.received] == ["emcflow: next"]
    assert "answers 400" in outbox.alert


def test_the_url_is_kept_secret(start, webhook, tmp_path):
    outbox = start()
    webhook.shutdown()
    webhook.server_close()
    outbox.add(Notice(RUN_ERROR, "x"))
    outbox.deliver()
    assert "cannot be reached" in outbox.alert
    assert "/hook" not in outbox.alert + (tmp_path / "state/outbox.json").read_text("utf-8")


def test_news_is_found_in_the_store_and_told_once(lab, write_validation, start, webhook):
    def told():
        lab.run()
        webhook.received.clear()
        outbox = start()
        outbox.collect(lab.store)
        outbox.deliver()
        return [
            (message["campaign"], event)
            for message, event in zip(webhook.received, webhook.events, strict=True)
        ]

    write_validation("old", date="", cross=BAD_CROSS)
    write_validation("val", date="")
    assert told() == []  # what was there before the first service is not news
    write_validation("val", date="", cross=BAD_CROSS + 0.01)
    assert told() == [("val", "verdict.failed"), ("val", "verdict.changed")]
    assert told() == []

    whole = (lab.root / "val/p1.csv").read_bytes()
    lab.text("val/p1.csv", "Frequency (Hz),Ey (V/m)\n1,x\n")
    assert told() == [("val", "campaign.error")]
    assert told() == []
    (lab.root / "val/p1.csv").write_bytes(whole)
    assert told() == []
