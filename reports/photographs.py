"""A picture as it is sent: its pixels alone, without the camera's notes, place or preview."""

import io

from PIL import Image, ImageOps

_LONGEST_SIDE = 2400
_FORMATS = ("PNG", "JPEG", "WEBP")


def pixels_only(data: bytes) -> bytes | None:
    """A new PNG or JPEG, upright and no larger than print needs. None if it cannot be decoded."""
    try:
        with Image.open(io.BytesIO(data), formats=_FORMATS) as opened:
            is_photo = opened.format in ("JPEG", "MPO")
            picture = (ImageOps.exif_transpose(opened) or opened).convert(
                "RGB" if is_photo else "RGBA"
            )
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    picture.info.clear()
    picture.save(written := io.BytesIO(), "JPEG" if is_photo else "PNG", quality=92)
    return written.getvalue()
