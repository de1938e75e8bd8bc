"""Numbers as engineers write them, for messages and reports."""


def hertz(frequency_hz: float) -> str:
    """A frequency with its prefix, such as `433.92 MHz`."""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency_hz) >= scale:
            return f"{frequency_hz / scale:.6g} {unit}"
    return f"{frequency_hz:.6g} Hz"


def span(low_hz: float, high_hz: float) -> str:
    """A frequency range, such as `30 MHz to 1 GHz`."""
    return hertz(low_hz) if low_hz == high_hz else f"{hertz(low_hz)} to {hertz(high_hz)}"


def count(number: int, singular: str, plural: str | None = None) -> str:
    """A count with its noun, such as `3 frequencies`."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def listing(names: list[str], most: int = 9) -> str:
    """Names joined with commas; a long list is cut short."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def fixed(number: float, decimals: int = 1) -> str:
    """A margin to so many decimals, or to as many more as keep it from reading as zero."""
    while number and not round(number, decimals) and decimals < 12:
        decimals += 1
    return f"{number + 0.0:.{decimals}f}"


def against_limit(margin_db: float) -> str:
    """A margin in words, such as `0.04 dB over`."""
    return f"{fixed(abs(margin_db))} dB {'under' if margin_db >= 0 else 'over'}"


def with_article(noun: str) -> str:
    """Such as `an open-area test site`."""
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
