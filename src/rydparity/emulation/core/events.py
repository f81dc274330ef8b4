"""Sample a cluster's decay, scattering and leftover Rydberg atoms in one pulse.

The beam never mixes the sectors of different qubit states, so an event can be drawn in the sector
of one sampled bit string, and then applied to all of them as a diagonal operator.
"""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.emulation.core.clusters import Status, starting_states, step_areas, unscattered
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster, G, H, R
from rydparity.physics.noise.model import Noise
from rydparity.physics.propagator import Drive


@dataclass(frozen=True, eq=False)
class ClusterEvents:
    """The events of one pulse on a cluster, as an operator on its qubits.

    Attributes:
        table: The diagonal operator, over the bits before the pulse. An atom that is no qubit
            counts as bit 0.
        status: Each atom's status after the pulse.
        to_h: The atoms, counted within the cluster, that have decayed from bit 0 to bit 1.
        expelled: Those that have decayed to a Rydberg level, which the traps expel.
    """

    table: Complexes
    status: list[Status]
    to_h: list[int]
    expelled: list[int]


def decay_branch(decay: Decay, rng: np.random.Generator) -> str:
    """Draw where an atom decays to: ``g``, ``h``, or ``x`` for a level outside the qubit."""
    return "ghx"[np.searchsorted(np.cumsum([decay.to_g, decay.to_h]), rng.random(), "right")]


def draw_events(
    cluster: Cluster,
    drive: Drive,
    final: Complexes,
    status: list[Status],
    bits: list[int],
    noise: Noise,
    uniform: float,
    rng: np.random.Generator,
) -> ClusterEvents:
    """Play one pulse on a cluster, and draw which atoms decay, scatter or are left in |r⟩.

    Args:
        cluster: The lit atoms, with −iΓ/2 on their Rydberg levels.
        drive: The pulse.
        final: What the pulse makes of the cluster's starting states without jumps.
        status: Each atom's status before the pulse.
        bits: The sampled bit of each atom.
        noise: Gives the decay and the scattering.
        uniform: A random number in [0, 1). Its lowest values mean that nothing happens, and its
            highest a jump.
        rng: Draws whatever follows the first jump.
    """
    atoms = len(status)
    start = starting_states(tuple(status))
    dark = np.array([bit or own == "x" for bit, own in zip(bits, status, strict=True)], bool)
    status = list(status)
    to_h, expelled, decay = [], [], noise.decay
    can_jump = bool(decay or noise.scattering)

    def sector() -> np.ndarray:
        return ((cluster.levels == H) == dark).all(axis=1)

    # The jump comes when the norm of the sampled sector has fallen to the random number.
    while can_jump and uniform > _sector_weights(final, sector()).sum() and len(drive.rabi):
        areas = step_areas(drive)
        damping = unscattered(cluster, noise, 1.0) ** np.cumsum(areas)[:, None]
        history = cluster.history(drive, start)[1:] * damping
        norms = (np.abs(history[:, sector()]) ** 2).sum(axis=1)
        step = min(int(np.sum(norms >= uniform)), len(norms) - 1)
        weights = _sector_weights(history[step], sector())
        in_r, in_g = weights @ (cluster.levels == R), weights @ (cluster.levels == G)
        # In rows: the chances in this step of decay, and of scattering from |r⟩ and from |g⟩.
        decayed = drive.step * NS / decay.lifetime if decay else 0.0
        scattered = noise.scattering * areas[step]
        chances = np.array([decayed * in_r, scattered * in_r, scattered * in_g])
        chances = chances if noise.scattering else chances[:1]
        if not chances.sum() > 0:
            break
        kind, atom = divmod(int(rng.choice(chances.size, p=chances.ravel() / chances.sum())), atoms)
        branch = decay_branch(decay, rng) if decay and kind == 0 else "x"
        source, populations = (G, in_g) if kind == 2 else (R, in_r)
        jumped = np.zeros((3**atom, 3, 3 ** (atoms - atom - 1)), complex)
        jumped[:, G if branch == "g" else H] = history[step].reshape(jumped.shape)[:, source]
        start = jumped.ravel() / np.sqrt(populations[atom])
        drive = drive[step + 1 :]
        dark[atom] = branch != "g"
        status[atom] = "x" if branch == "x" else "q"
        if branch == "h":
            to_h.append(atom)
        elif branch == "x" and kind == 0 and noise.sees_loss:
            expelled += [atom] * (rng.random() < noise.expelled_share)
        final = cluster.evolve(drive, start) * unscattered(cluster, noise, areas[step + 1 :].sum())
        uniform = rng.random()

    # Levels are ordered (r, g, h), so the state with no atom in |r⟩ is the sector's last.
    members = np.flatnonzero(sector())[::-1]
    cumulative = np.cumsum(np.abs(final[members]) ** 2)
    target = min(uniform, cumulative[-1] * (1 - 1e-12))
    chosen = members[np.searchsorted(cumulative, target, "right")]
    table = (final / abs(final[chosen])).reshape((3,) * atoms)
    for atom, level in enumerate(cluster.levels[chosen]):
        if level == R or status[atom] == "x" or atom in to_h:
            kept = table.take([level], atom)
            table = np.concatenate([kept, np.zeros_like(kept)], atom)
        else:
            table = table.take([G, H], atom)
        if status[atom] != "x":
            status[atom] = "r" if level == R else "q"
    return ClusterEvents(table, status, to_h, expelled)


def _sector_weights(amplitudes: Complexes, sector: np.ndarray) -> Floats:
    """Return |amplitude|² of the states in the sector, and zero for the others."""
    return np.abs(amplitudes) ** 2 * sector
