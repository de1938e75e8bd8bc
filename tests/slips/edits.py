"""Ways to spoil a campaign's folder, and what must come of it."""

import re

import numpy as np
import pandas as pd


def text(old, new, file="campaign.toml"):
    def slip(folder):
        changed, made = re.subn(old, new, (folder / file).read_text("utf-8"), count=1)
        assert made
        (folder / file).write_text(changed, "utf-8")

    return slip


def table(file, change, source=None):
    def slip(folder):
        change(pd.read_csv(folder / (source or file))).to_csv(folder / file, index=False)

    return slip


def column(file, name, values, source=None):
    return table(file, lambda t: t.assign(**{name: values(t)}), source)


def drop(file):
    return text(rf'\[\[\w+\]\][^\[]*file = "{file}"\n', "")


def noise(size):
    return lambda t: np.random.default_rng(0).normal(0, size, len(t))


def swap(first, second):
    return lambda t: t.assign(**{first: t[second], second: t[first]})


def is_told(lab, name):
    """Whether a campaign is refused, or has a doubt and says what to do about it."""
    if lab.store.pointer(name).state != "current":
        return bool(lab.error(name))
    causes = [v for v in lab.result(name).record.verdicts if v.status != "pass" and not v.follows]
    return bool(causes) and all(verdict.remedy for verdict in causes)
