"""Where the eyes and the brain show on a layout's channels, in heads of every shape."""

from functools import cache

import numpy as np
from numpy.random import Generator

from mne_ocular._typing import Floats
from mne_ocular.evaluation._background import _cortex
from mne_ocular.evaluation._head import EYE_MUSCLES_M, EYES_M, RADIUS_M, Sensors, standard_sites

from .recordings import Recordings
from .sensors import Layout
from .signals import one_of, sign, spread

_N_EYE_PLACES = 40  # for MEG, whose fields are too slow to compute for each scene


def interpolation(sites: Floats, known: Floats) -> Floats:
    """The matrix that gives the potentials at ``sites`` from those at the ``known`` ones."""

    def kernel(a: Floats, b: Floats) -> Floats:
        apart = np.linalg.norm(a[:, None] - b, axis=2) / 0.06
        return (1 + apart) * np.exp(-apart)

    return np.linalg.solve(kernel(known, known) + 1e-3 * np.eye(len(known)), kernel(known, sites)).T


def _dipoles(sites: Floats, places: Floats, blur_m: float, power: float) -> Floats:
    """``(n_sites, n_places, 3)``. A higher ``power`` makes the field fall off faster."""
    offsets = sites[:, None] - places
    return offsets / ((offsets**2).sum(axis=2, keepdims=True) + blur_m**2) ** (power / 2)


@cache
def _magnetic(system: str) -> dict[str, Floats]:
    """The simulator's fields of the cortex, the heart, and eyes at many places."""
    sensors = Sensors(np.zeros((0, 3)), np.zeros((0, 0)), system)
    shifts = np.random.default_rng(0).normal(0, 0.007, (_N_EYE_PLACES, 1, 3))
    places = (EYES_M + shifts).reshape(-1, 3)
    eyes = np.stack([sensors.field(places, axis) for axis in np.eye(3)], axis=-1)
    cortex = sensors.field(*_cortex()[:2])
    unit = cortex.std(axis=1, keepdims=True)
    return {
        "cortex": cortex / unit,
        "heart": sensors.heart() / unit,
        "eyes": (eyes / unit[..., None]).reshape(len(unit), -1, 2, 3),
    }


def magnetic_field(layout: Layout, source: str) -> Floats:
    return _magnetic(layout.meg)[source][layout.meg_rows]


def eye_fields(rng: Generator, layout: Layout, recordings: Recordings) -> Floats:
    """Columns: the lids, a look up, a look right, and the eye muscles. Each peaks near 1."""
    centre = [rng.uniform(0.028, 0.036), rng.uniform(0.05, 0.08), rng.uniform(-0.058, -0.028)]
    eyes = np.array(centre) * [[-1, 1, 1], [1, 1, 1]]
    gauges = [standard_sites()[name] for name in ("FP1", "FP2", "F7", "F8")]
    sites, shape = (
        np.vstack([layout.sites, gauges]),
        (spread(rng, 0.01, 0.04), rng.uniform(2.5, 3.6)),
    )
    each_eye = _dipoles(sites, eyes, *shape)
    both = rng.lognormal(0, 0.1, 2)
    lids = both * rng.permutation([1, rng.uniform(0, 0.6)]) if rng.random() < 0.05 else both
    right, _, up = np.einsum("sek,e->ks", each_eye, both)
    lid = np.einsum("sek,e,k->s", each_eye, lids, [0, rng.uniform(0, 1.3), 1])
    if rng.random() < 0.2:
        caps = [one for one in recordings.blinkers if len(one.sites) > 16]
        person = caps[rng.integers(len(caps))]
        known = np.array([standard_sites()[name] for name in person.sites]) * [sign(rng), 1, 1]
        on_face = (sites[:, 2] < -0.035) & (sites[:, 1] > 0.04)
        lid = np.where(
            on_face, lid / lid[-4:-2].max(), interpolation(sites, known) @ person.pattern
        )
    muscles = -_dipoles(sites, EYE_MUSCLES_M, *shape).sum(axis=1) @ [0, 1, -0.3]
    fields = np.column_stack([lid, up, right, muscles])
    fields = fields[:-4] / np.abs(fields[-4:]).max(axis=0)
    fields *= rng.lognormal(0, rng.uniform(0, 0.1), (len(fields), 1))
    fields = layout.wiring @ fields
    if layout.meg is None:
        return fields
    lead = magnetic_field(layout, "eyes")[:, rng.integers(_N_EYE_PLACES)]
    moments = np.array([[0, 0.5, 1], [0, 0, 1], [1, 0, 0], [0, 1, 0]])[:, None]
    moments = moments + rng.normal(0, rng.uniform(0, 0.6), (4, 2, 3))
    magnetic = np.einsum("cek,mek->cm", lead, moments) * [sign(rng, 0.3), 1, 1, 1]
    return np.vstack([magnetic / np.abs(magnetic).max(axis=0), fields])


def cortex_fields(rng: Generator, layout: Layout, count: int) -> Floats:
    """Of single dipoles anywhere in the cortex, with unit power over all channels."""
    places, moments, _ = _cortex()
    chosen = rng.integers(len(places), size=count)
    depths = rng.uniform(0.55, 1.15, (count, 1))
    fields = Sensors(layout.sites, np.eye(len(layout.sites))).field(
        places[chosen] * depths, moments[chosen] + rng.normal(0, 0.5, (count, 3))
    )
    fields = layout.wiring @ fields / 250  # a typical dipole's potential
    if layout.meg is not None:
        fields = np.vstack([magnetic_field(layout, "cortex")[:, chosen], fields])
    return fields / np.sqrt(count)


def wave_field(rng: Generator, layout: Layout) -> Floats:
    """Of a large brain wave, most often a frontal one. It peaks near 1."""
    sideways = rng.normal(0, 0.7) if rng.random() < 0.45 else rng.normal(0, 0.08)
    toward = np.array([sideways, rng.uniform(0.3, 1), rng.uniform(0.05, 0.8)])
    if rng.random() < 0.15:
        toward = rng.normal(size=3) * [1, 1, 0.4] + [0, 0, 0.4]
    elif rng.random() < 0.1:  # under a temple
        toward = np.array([sign(rng), rng.uniform(0.3, 1), rng.uniform(-0.3, 0.2)])
    elif (
        rng.random() < 0.3
    ):  # at the frontal pole, where little but its shape tells it from a blink
        toward = np.array([rng.normal(0, 0.08), 1, rng.uniform(0, 0.45)])
    toward /= np.linalg.norm(toward)
    sites = np.vstack([layout.sites, RADIUS_M * toward])
    kind = one_of(rng, {"smooth": 5, "radial": 3, "tilted": 2})
    if kind == "smooth":  # real frontal waves reach the pole, which few dipoles do
        width_m = spread(rng, 0.048, 0.12) if abs(toward[0]) < 0.3 else spread(rng, 0.03, 0.1)
        field = np.exp(-((sites - sites[-1]) ** 2).sum(axis=1) / (2 * width_m**2))
    else:
        moment = toward + rng.normal(0, 0.7 if kind == "tilted" else 0.05, 3)
        place = toward[None] * rng.uniform(0.025, 0.068)
        field = _dipoles(sites, place, rng.uniform(0.02, 0.05), 3)[:, 0] @ moment
    field = layout.wiring @ field[:-1] / np.abs(field).max()
    if layout.meg is None:
        return field
    magnetic = magnetic_field(layout, "cortex") @ np.exp(
        _cortex()[0] @ toward / spread(rng, 0.002, 0.02)
    )
    return np.concatenate([magnetic / np.abs(magnetic).max(), field])
