import datetime
import hashlib
import struct
import zlib

import pandas as pd
import pytest

from emcflow.reports.blocks import Curve, Plot, Section
from emcflow.schemas.store_records import (
    CampaignState,
    FileRecord,
    Inputs,
    Record,
    Summary,
    Upstream,
    Verdict,
)
from emcflow.storage.store import Store
from emcflow.tasks.registry import Kind


class Shelf:
    """A store filled by hand, so that the renderer is tested apart from any kind."""

    def __init__(self, folder):
        self.store = Store.create(folder / "store")
        self.drawn = []
        self.blocks = {}

    def sections(self, result):
        self.drawn.append(result.campaign)
        field = result.table("field")
        plot = Plot("Field", "dBµV/m", [Curve("Peak", field["frequency_hz"], field["level"])])
        blocks = self.blocks.get(result.campaign, [plot])
        if isinstance(blocks, Exception):
            raise blocks
        return [Section("Results", blocks)]

    def keep(self, data):
        digest = hashlib.sha256(data).hexdigest()
        self.store.keep_raw(digest, data)
        return digest

    def png(self, width=4, height=3):
        def chunk(name, body):
            return struct.pack(f">I4s{len(body)}sI", len(body), name, body, zlib.crc32(name + body))

        header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
        pixels = zlib.compress((b"\0" + b"\x80" * width) * height)
        chunks = chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
        return b"\x89PNG\r\n\x1a\n" + chunks

    def publish(self, campaign, status="pass", *, kind="emission", site="gtem-1", **more):
        manifest = {"kind": kind, "site": site, **more.pop("manifest", {})}
        upstream = more.pop("upstream", ())
        inputs = Inputs(
            campaign=campaign,
            kind=kind,
            method_version=1,
            software_version="0.1.0",
            manifest=manifest,
            manifest_path=f"{campaign}/campaign.toml",
            manifest_text=more.pop("manifest_text", f'kind = "{kind}"'),
            site_id=site,
            site={"type": "gtem", "width_m": 1.6, "septum_height_m": 0.8},
            files={
                name: FileRecord(path=f"{campaign}/{name}", sha256=self.keep(d), size_bytes=len(d))
                for name, d in more.pop("files", {}).items()
            },
            upstream={n: Upstream(campaign=n, key=self.store.pointer(n).key) for n in upstream},
        )
        verdict = Verdict(
            check="limit", status=status, value=-3.2, bound=0, unit="dB", clause="Draft, A.6"
        )
        record = Record(
            key=inputs.key(),
            inputs=inputs,
            computed_at=datetime.datetime(2026, 5, 4, 12, tzinfo=datetime.UTC),
            libraries={"numpy": "2.0"},
            **{"verdicts": (verdict,), "headline": f"Headline of {campaign}.", **more},
        )
        field = pd.DataFrame({"frequency_hz": [30e6, 100e6, 1e9], "level": [20.0, 33.2, 25.0]})
        record = self.store.write_result(record, {"field": field})
        summary = Summary(
            status=record.status,
            headline=record.headline,
            site_id=site,
            valid_until=record.facts.get("valid_until"),
            checks={verdict.check: verdict.status for verdict in record.verdicts},
            upstream=tuple(upstream),
            **{k: manifest[k] for k in ("title", "eut", "date", "simulated") if k in manifest},
        )
        self.store.point(
            CampaignState(
                campaign=campaign, kind=kind, state="current", key=record.key, summary=summary
            )
        )
        return record

    def mark(self, campaign, state, *problems):
        update = {"state": state, "problems": problems}
        self.store.point(self.store.pointer(campaign).model_copy(update=update))

    def page(self, campaign):
        return self.store.page_path(campaign).read_text(encoding="utf-8")


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    shelf = Shelf(tmp_path)
    monkeypatch.setattr(Kind, "sections", property(lambda _: shelf.sections))
    monkeypatch.setattr(Kind, "basis", lambda *_: None)
    return shelf
