"""When two sources, cells, targets or correlations count as the same."""

from collections.abc import Mapping

from emcflow.schemas.manifests.emission import Emission

SIZE_TOLERANCE = 0.05
"""Cells whose dimensions differ by no more than this fraction are of one size."""
SIZES = ("width_m", "septum_height_m")


def plain_name(name: str | None) -> str:
    """An EUT's name without its case and spacing."""
    return " ".join((name or "").casefold().replace("-", " ").replace("_", " ").split())


def same_size(first_m: float, second_m: float) -> bool:
    """Whether one dimension of two cells agrees."""
    return max(first_m, second_m) <= min(first_m, second_m) * (1 + SIZE_TOLERANCE)


def target_words(site_type: str, distance_m: float) -> str:
    """A target, worded so that equal ones read alike: an OATS and a SAC both have ground."""
    return f"{distance_m:g} m {'in free space' if site_type == 'far' else 'over ground'}"


def correlation_settings(manifest: Emission) -> dict[str, str]:
    """The choices that turn port voltages into a field, besides the target's type and distance."""
    settings = {"eut_size": manifest.eut_size, "source_model": str(manifest.source_model)}
    directivity = manifest.directivity or (1.5 if manifest.source_model == "dipole" else 3.0)
    if manifest.two_port_traces:
        settings["source_model"] = "two-port"
    settings["directivity"] = directivity if isinstance(directivity, str) else f"{directivity:g}"
    if (target := manifest.target) and target.has_ground:
        settings["height_scan"] = target.height_scan
        settings["eut_height_m"] = f"{target.eut_height_m:g}"
        settings["antenna_height_m"] = "{:g} to {:g}".format(*target.antenna_height_m)
    return settings


def differences(values: Mapping[str, object]) -> str:
    """List who has which value, such as `10 (a, b) and 3 (c)`. Empty if all given values agree."""
    owners: dict[object, list[str]] = {}
    for name, value in values.items():
        if value is not None:
            owners.setdefault(value, []).append(name)
    if len(owners) < 2:
        return ""
    return " and ".join(f"{value} ({', '.join(names)})" for value, names in owners.items())
