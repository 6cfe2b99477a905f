"""Refuse a curve that this array cannot have."""

import numpy as np

from ...errors import InputError, counted
from ...likelihood.curve import Curve
from ...likelihood.forms import HAIR, Bins, Linear
from ...models.model import Model
from ...montecarlo.region import EmptyPart


def check_curve(name: str, curve: Curve, model: Model) -> None:
    key = f"analyses.curves.{name}"
    if taken := set(curve.ranges) & {*model.parameters.columns, "chain", "draw"}:
        raise InputError(f"{key}: {min(taken)} already names a column of the samples. Give the parameter another name.")
    if isinstance(curve.form, Linear):
        _check_angles(key, curve.form, curve.angles)
    try:
        curve.region  # noqa: B018 (It is found as it is first asked for.)
    except EmptyPart as error:
        raise InputError(
            f"{key}: no correlation that is possible for these pulsars was found within its priors. The matrix must be"
            f" positive, and its least eigenvalue was at best {error.args[0]:.2g}. Move or narrow the priors towards"
            " weaker correlations. Values are in the paper's scale, where a pulsar with itself has 2/3, so divide an"
            " Enterprise ORF by 1.5."
        ) from None


def _check_angles(key: str, form: Linear, angles: np.ndarray) -> None:
    """Every pair must be within the form's reach, and the pairs must tell its coefficients apart."""
    degrees = np.degrees(angles)
    size = len(form.ranges)
    if size > len(angles):
        raise InputError(
            f"{key} has {size} coefficients, which is too many for {counted(len(angles), 'pair')}. Use fewer."
        )
    if form.places and (degrees.min() < form.places[0] - HAIR or degrees.max() > form.places[-1] + HAIR):
        raise InputError(
            f"{key} goes from {form.places[0]:g}° to {form.places[-1]:g}°, but the pairs of pulsars are from"
            f" {degrees.min():.3g}° to {degrees.max():.4g}° apart. Give the angles in degrees, from 0 to 180."
        )
    basis = form.basis(angles)
    if isinstance(form, Bins) and not basis.any(axis=1).all():
        empty = int(np.argmin(basis.any(axis=1)))
        raise InputError(
            f"{key}: no pair of pulsars is in the bin from {form.edges[empty]:g}° to {form.edges[empty + 1]:g}°. Give"
            " `edges` that join it to a neighbour."
        )
    if (rank := np.linalg.matrix_rank(basis)) < size:
        raise InputError(
            f"{key} has {size} coefficients, which is too many: the angles of these pairs can tell only {rank} apart."
            " Use fewer, or move any knots to where there are pairs."
        )
