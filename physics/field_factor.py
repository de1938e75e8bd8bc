"""The field factor e0y: the primary field of a TEM waveguide for one watt, in √Ω/m."""

import math

import numpy as np
from numpy.typing import ArrayLike

from emcflow.physics.constants import Complexes, Floats

_NODES = 64  # Gauss-Chebyshev nodes across a gap
_NEGLIGIBLE = 24.0  # an image this many times a/π away adds under 1e-10


def rectangular_field_factor(
    width_m: float,
    septum_height_m: float,
    gap_m: float,
    x_m: ArrayLike,
    y_m: ArrayLike,
    impedance_ohm: float = 50.0,
) -> Floats:
    """Field factor in a rectangular section (IEC 61000-4-20, eq. A.4), in √Ω/m.

    `x_m` is measured from the centre line and `y_m` from the floor; they broadcast.

    The printed series overflows, and converges slowly near the septum. Here cosh(My)/sinh(Mh) is
    expanded into images of the septum, and each image's series is summed in closed form, so the
    result holds up to the septum itself.

    >>> round(float(rectangular_field_factor(1.6, 0.8, 0.288, 0.0, 0.4)), 3)
    8.659
    """
    x, y = np.broadcast_arrays(np.asarray(x_m, dtype=float), np.asarray(y_m, dtype=float))
    if septum_height_m <= 0 or not 0 < gap_m < width_m / 2:
        raise ValueError("the septum needs a height, and a gap between 0 and half the width")
    if not np.all((np.abs(x) <= width_m / 2) & (y >= 0) & (y <= septum_height_m)):
        raise ValueError("the point lies outside the space between the floor and the septum")

    scale = math.pi / width_m
    height, gap = scale * septum_height_m, scale * gap_m
    from_wall = scale * (width_m / 2 - np.abs(x))
    total = np.zeros(x.shape)
    for image in range(math.ceil(_NEGLIGIBLE / (2 * height))):
        for side in (-1, 1):
            depth = (2 * image + 1) * height + side * scale * y
            total += _image_sum(np.asarray(depth - 1j * from_wall), gap)
    return 4 / width_m * math.sqrt(impedance_ohm) * total


def _image_sum(offset: Complexes, gap: float) -> Floats:
    """Im Σ exp(-m·offset)·J0(m·gap) over odd m.

    With J0 as a mean of exponentials the sum is the mean of 1/(2 sinh z) across the gap. The
    pole 1/z has an exact mean, and what is left is smooth.
    """
    across = np.cos((np.arange(_NODES) + 0.5) * math.pi / _NODES)
    z = offset[..., None] - 1j * gap * across
    z = np.where(np.abs(z) < 1e-8, 1e-8, z)
    smooth = np.mean(1 / np.sinh(z) - 1 / z, axis=-1)
    pole = 1 / (np.sqrt(offset - 1j * gap) * np.sqrt(offset + 1j * gap))
    return np.asarray((smooth + pole).imag / 2)


def parallel_plate_field_factor(septum_height_m: float, impedance_ohm: float = 50.0) -> float:
    """√Zc/h: the field factor if the field were uniform from floor to septum, in √Ω/m."""
    return math.sqrt(impedance_ohm) / septum_height_m


def grid_weights(x_m: Floats, y_m: Floats, at_m: tuple[float, float]) -> Floats | None:
    """Weights that interpolate the points of a grid to a place; None if it lies outside them.

    Bilinear on a full rectangular grid, and otherwise linear in triangles.
    """
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    axes = [np.unique(values, return_inverse=True) for values in (x_m, y_m)]
    if any(not nodes[0] <= at <= nodes[-1] for (nodes, _), at in zip(axes, at_m, strict=True)):
        return None
    if len(axes[0][0]) * len(axes[1][0]) == len(x_m):
        along = [
            np.array([np.interp(at, nodes, hat) for hat in np.eye(len(nodes))])[index]
            for (nodes, index), at in zip(axes, at_m, strict=True)
        ]
        return np.asarray(along[0] * along[1])
    try:
        weights = LinearNDInterpolator(np.column_stack([x_m, y_m]), np.eye(len(x_m)))([at_m])[0]
    except QhullError:  # the points lie on a line
        return None
    return None if np.isnan(weights).any() else np.asarray(weights, dtype=float)
