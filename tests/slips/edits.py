"""Ways to make a slip in the folder of an example campaign."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from .outcomes import Evaluator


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


class Examples:
    """A lab of correct example campaigns. Each slip is made in a copy of one of them."""

    def __init__(self, lab):
        self.root, self.evaluator = lab.root, Evaluator()

    def outcome(self, campaign):
        return self.evaluator.outcome(self.root, campaign)

    def slipped(self, campaign, slip):
        folder = shutil.copytree(self.root / campaign, self.root / "slips/case")
        try:
            slip(folder)
            return self.outcome("slips/case")
        finally:
            shutil.rmtree(folder)


def cases(slips):
    """The parameters `campaign, by, slip`, from {campaign: {name: (by, slip)}}."""
    return [
        pytest.param(campaign, by, slip, id=f"{campaign}: {name}")
        for campaign, named in slips.items()
        for name, (by, slip) in named.items()
    ]
