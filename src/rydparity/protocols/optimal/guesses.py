"""The pulses from which descents begin: random ones, and variations of good ones."""

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.optimal.descent import Descents
from rydparity.protocols.optimal.echo import ROW
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse

_IDLE_AREA = 0.15  # rad. An end of a pulse with less ∫Ω dt than this does next to nothing.


def draw_pulse(descents: Descents, rng: np.random.Generator) -> SmoothPulse:
    """Draw a pulse within the bounds, with about the area that the gate needs."""
    task, count = descents.task, descents.splines
    if task.may_dress_diagonal and rng.random() < 0.5:
        return _draw_with_dressing(descents, rng)
    duration, rabi = task.first_guess(descents.longest, rng)
    drawn = rabi * np.array([rng.uniform(0.4, 1, count), rng.uniform(-0.65, 0.65, count)])
    if task.echoed == ROW:  # Below resonance, Δ keeps the pairs across a diagonal out of |rr⟩.
        drawn[1] += rabi * rng.uniform(-0.7, 0.4)
    elif task.strongly_blockaded and not task.excites_diagonal:
        drawn[1] /= 2
    else:  # Above resonance, Δ brings pairs of atoms in |r⟩ nearer.
        lowest = -0.4 if task.robust and task.geometry == "tetrahedral" else 0.15
        drawn[1] += rabi * rng.uniform(lowest, lowest + 0.5)
    if rng.random() < 0.5:  # The cost is the same backwards, so many minima are symmetric in time.
        drawn[:, count // 2 :] = drawn[:, : (count + 1) // 2][:, ::-1]
    on_clock = round_up_to_clock(duration, task.channel)
    return SmoothPulse.of(on_clock, task.search_bounds.clip(drawn.T).T)


def _draw_with_dressing(descents: Descents, rng: np.random.Generator) -> SmoothPulse:
    """Draw a pulse that keeps the diagonal blockaded, and then light with Δ between V/16 and V/8.

    That light lies just above the two-photon resonance of a pair across the diagonal. It shifts
    that pair against the first part's shift, and excites next to nothing.
    """
    task = descents.task
    rabi = task.typical_rabi * rng.uniform(0.7, 1)
    length = round(rng.uniform(5, 7) * task.body / (rabi * NS))
    drawn = rabi * np.array([rng.uniform(0.5, 1, 20), rng.uniform(-0.5, 0.3, 20)])
    edges = np.minimum(2 * np.sin(np.linspace(0, np.pi, round(length * rng.uniform(0.5, 0.9)))), 1)
    detuning = np.full_like(edges, task.diagonal_interaction * rng.uniform(0.65, 0.8))
    parts = SmoothPulse.of(length, drawn).samples(), [task.typical_rabi * edges, detuning]
    return _fit_pulse(descents, np.hstack(parts))


def vary_pulse(
    descents: Descents, pulse: SmoothPulse, other: SmoothPulse, rng: np.random.Generator
) -> SmoothPulse:
    """Change a good pulse by enough to leave its minimum. ``other`` is one for any angle."""
    samples, theirs = pulse.samples(), other.samples()[:, :: rng.choice([-1, 1])]
    length = samples.shape[1]
    width = max(round(length * rng.uniform(0.05, 0.25)), 2)
    first = rng.integers(length - width)
    before, within, after = np.split(samples, [first, first + width], axis=1)
    kind = rng.integers(6)
    if kind == 0:  # Leave a piece out.
        pieces = [before, after]
    elif kind == 1:  # Play a piece twice.
        pieces = [before, within, within[:, ::-1], after]
    elif kind == 2:  # End as the other pulse does.
        pieces = [before, within, theirs[:, (first + width) * theirs.shape[1] // length :]]
    elif kind == 3:  # Turn the laser's phase in the dark, as composite pulses do.
        dark = max(round(1.5 * length / descents.splines), 1)
        jump = np.tile([[0.0], [rng.uniform(-1.3, 1.3) * np.pi / (dark * NS)]], dark)
        pieces = [before, within[:, : width // 2], jump, within[:, width // 2 :], after]
    elif kind == 4:  # Play one half forwards and then backwards.
        half = samples[:, :: rng.choice([-1, 1])][:, : round(length * rng.uniform(0.4, 0.6))]
        pieces = [half, half[:, ::-1]]
    else:  # Turn a piece's detuning over.
        pieces = [before, within * [[1], [-1]], after]
    return _fit_pulse(descents, np.hstack(pieces))


def trim_pulse(descents: Descents, pulse: SmoothPulse) -> SmoothPulse:
    """Return the pulse without ends that are all but dark, so that its splines go to the rest."""
    samples = pulse.samples()
    area = np.cumsum(samples[0]) * NS
    lit = (area > _IDLE_AREA) & (area < area[-1] - _IDLE_AREA)
    if not 0.2 < lit.mean() < 0.85:
        return pulse
    margin = pulse.duration // descents.splines
    first, last = np.flatnonzero(lit)[[0, -1]]
    return _fit_pulse(descents, samples[:, max(first - margin, 0) : last + margin])


def _fit_pulse(descents: Descents, samples: Floats) -> SmoothPulse:
    """Return the pulse within the task's limits that is nearest to these samples of Ω and Δ."""
    task = descents.task
    duration = round_up_to_clock(min(samples.shape[1], descents.longest), task.channel)
    fitted = SmoothPulse.through(samples, descents.splines).lasting(duration)
    return SmoothPulse.of(duration, task.search_bounds.clip(fitted.coefficients.T).T)
