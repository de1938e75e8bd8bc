"""The software version. It is part of every result's key, so a new one recomputes a store."""

VERSION = "0.4.0"
