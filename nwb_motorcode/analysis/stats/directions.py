"""Directions in the plane and in space: unit vectors, their angles, and the targets among them."""

import numpy as np

from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Floats, Ints

_SAME_TARGET = np.radians(1.0)


def unit_vectors(vectors: Floats) -> Floats:
    """Scale vectors to a length of 1.

    Parameters
    ----------
    vectors
        With their coordinates along the last axis.

    Returns
    -------
    ndarray
        With the same shape; NaN for a vector of no length.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import unit_vectors
    >>> unit_vectors(np.array([[3, 4], [0, 0]])).tolist()
    [[0.6, 0.8], [nan, nan]]
    """
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def from_angles(azimuths: Floats, elevations: Floats | None = None) -> Floats:
    """Turn angles into unit vectors.

    Parameters
    ----------
    azimuths
        Radians counter-clockwise from +x.
    elevations
        Radians above the x-y plane.

    Returns
    -------
    ndarray
        With (x, y) along a new last axis, or (x, y, z) if there are elevations.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import from_angles
    >>> from_angles(np.radians([0, 90])).round(3).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    planar = np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
    if elevations is None:
        return planar
    return np.concatenate([planar * np.cos(elevations)[..., None], np.sin(elevations)[..., None]], axis=-1)


def azimuth(vectors: Floats) -> Floats:
    """The direction of vectors in the x-y plane.

    Parameters
    ----------
    vectors
        With their coordinates along the last axis. One coordinate alone gives 0 or pi.

    Returns
    -------
    ndarray
        Radians counter-clockwise from +x, from 0 up to 2 pi.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import azimuth
    >>> np.degrees(azimuth(np.array([[1, 1], [0, -1]]))).round().tolist()
    [45.0, 270.0]
    """
    y = vectors[..., 1] if vectors.shape[-1] > 1 else np.zeros(vectors.shape[:-1])
    angle = np.arctan2(y, vectors[..., 0]) % (2 * np.pi)
    return np.where(angle > 2 * np.pi - 1e-12, 0.0, angle)


def target_azimuth(vectors: Floats) -> Floats:
    """As `azimuth`, but a target that rounding put just below +x comes first, not last.

    Parameters
    ----------
    vectors
        With their coordinates along the last axis.

    Returns
    -------
    ndarray
        Radians counter-clockwise from +x, from -1 up to 359 degrees.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import target_azimuth
    >>> np.degrees(target_azimuth(np.array([[1, -0.002], [0, -1]]))).round(1).tolist()
    [-0.1, 270.0]
    """
    return np.asarray((azimuth(vectors) + _SAME_TARGET) % (2 * np.pi) - _SAME_TARGET)


def elevation(vectors: Floats) -> Floats:
    """The angle of vectors above the x-y plane.

    Parameters
    ----------
    vectors
        With (x, y, z) along the last axis.

    Returns
    -------
    ndarray
        Radians, from -pi/2 to pi/2.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import elevation
    >>> np.degrees(elevation(np.array([[1, 0, 1], [0, 0, -1]]))).round().tolist()
    [45.0, -90.0]
    """
    return np.asarray(np.arctan2(vectors[..., 2], np.hypot(vectors[..., 0], vectors[..., 1])))


def wrapped(angles: Floats) -> Floats:
    """Take whole turns out of differences of angles.

    Parameters
    ----------
    angles
        In radians.

    Returns
    -------
    ndarray
        The same directions, between -pi and pi.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import wrapped
    >>> np.degrees(wrapped(np.radians([10, 350]))).round().tolist()
    [10.0, -10.0]
    """
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def angle_between(first: Floats, second: Floats) -> Floats:
    """The unsigned angle between vectors.

    Parameters
    ----------
    first, second
        With their coordinates along the last axis.

    Returns
    -------
    ndarray
        Radians from 0 to pi; NaN where either has no length.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import angle_between
    >>> np.degrees(angle_between(np.array([1, 0]), np.array([[0, -2], [3, 3]]))).round().tolist()
    [90.0, 45.0]
    """
    first, second = unit_vectors(first), unit_vectors(second)
    apart, together = np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1)
    return np.asarray(2 * np.arctan2(apart, together))  # Unlike an arccosine, exact at small angles.


def spanned_axes(vectors: Floats, tolerance: float = 0.1) -> Floats:
    """Find the line, plane or space in which vectors lie.

    Fit on ``vectors @ axes``, and bring slopes back with ``slopes @ axes.T``: a planar task that is tracked
    in 3-D has no third slope to estimate.

    Parameters
    ----------
    vectors
        With a row each. Those with NaN are left out.
    tolerance
        An axis counts if the vectors extend along it by more than this share of their greatest extent.

    Returns
    -------
    ndarray
        The axes, as orthonormal columns.

    Examples
    --------
    Movements on a table have three coordinates, and span two axes.

    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import spanned_axes
    >>> spanned_axes(np.array([[1, 0, 0.001], [0, 2, 0], [-1, -1, 0]])).shape
    (3, 2)
    """
    known = vectors[np.isfinite(vectors).all(axis=1)]
    power, axes = np.linalg.eigh(known.T @ known)
    kept = power > tolerance**2 * power[-1]
    return np.eye(len(power)) if kept.all() or not kept.any() else axes[:, kept]


def group_targets(directions: Floats) -> tuple[Ints, Floats, bool]:
    """Group trials by the direction of their target.

    Directions within a degree are one target. Where directions vary more freely, each trial joins the nearest
    of the usual targets, or failing those of 8 sectors of the plane or 14 of space.

    Parameters
    ----------
    directions
        Unit vectors, with shape (trial, 2 or 3).

    Returns
    -------
    labels : ndarray
        Each trial's target, from 0 up.
    targets : ndarray
        The targets' unit vectors, by rising azimuth.
    real : bool
        False if the directions varied, so that trials joined the nearest group.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode.analysis.steps.directions import group_targets
    >>> labels, targets, real = group_targets(np.array([[0.0, 1.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> labels.tolist(), targets.tolist(), real
    ([1, 0, 1], [[1.0, 0.0], [0.0, 1.0]], True)
    """
    labels = np.full(len(directions), -1)
    while (free := labels < 0).any():
        near = directions @ directions[free.argmax()] > np.cos(_SAME_TARGET)
        near[free.argmax()] = True
        labels[free & near] = labels.max() + 1
    sizes, centers = np.bincount(labels), _centers(directions, labels)
    sectors = _sector_centers(directions.shape[1])
    real = len(sizes) <= max(len(directions) / 2, len(sectors)) and _distinct(centers)
    if not real:
        usual = sizes >= max(np.median(sizes[labels]) / 2, 3)
        if sizes[usual].sum() >= 0.75 * len(labels) and _distinct(centers[usual]):
            sectors = centers[usual]
        labels = np.unique((directions @ sectors.T).argmax(axis=1), return_inverse=True)[1]
    centers = _centers(directions, labels)
    order = np.lexsort((centers[:, -1], np.round(target_azimuth(centers), 6)))
    return np.argsort(order)[labels], centers[order], real


def _centers(directions: Floats, labels: Ints) -> Floats:
    return unit_vectors(np.column_stack([np.bincount(labels, column) for column in directions.T]))


def _distinct(centers: Floats) -> bool:
    """Whether the groups stand apart, rather than being slices of a continuum."""
    return bool((np.triu(centers @ centers.T, k=1) < np.cos(2 * _SAME_TARGET)).all())


def _sector_centers(dimensions: int) -> Floats:
    if dimensions == 2:
        return from_angles(np.arange(8) * np.pi / 4)
    corners = np.array(list(np.ndindex(2, 2, 2))) * 2.0 - 1
    return unit_vectors(np.concatenate([np.eye(3), -np.eye(3), corners]))
