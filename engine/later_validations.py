"""Finding the validations that a site had between the one that a test names and the test."""

import datetime
from collections import defaultdict
from collections.abc import Mapping

from emcflow.schemas.manifest import Peer


def later_checks(
    peers: Mapping[str, Peer], links: Mapping[str, Mapping[str, str]]
) -> dict[str, list[str]]:
    """Map each campaign to its later validations. `links` maps the names that it uses to ids."""
    dated: dict[tuple[type, str | None], list[tuple[datetime.date, str]]] = defaultdict(list)
    for name, peer in peers.items():
        if peer.manifest.date:
            dated[type(peer.manifest), peer.site_id].append((peer.manifest.date, name))

    def after_named(name: str) -> list[str]:
        test = peers[name].manifest
        named = [links[name].get(written, "") for written in test.site_validations]
        found = [
            other
            for peer in (peers[one] for one in named if one in peers)
            for day, other in sorted(dated[type(peer.manifest), peer.site_id])
            if (peer.manifest.date or datetime.date.max) < day <= (test.date or datetime.date.max)
            and (test.simulated or not peers[other].manifest.simulated)
            and other not in (name, *named)
        ]
        return list(dict.fromkeys(found))

    return {name: after_named(name) if name in peers else [] for name in links}
