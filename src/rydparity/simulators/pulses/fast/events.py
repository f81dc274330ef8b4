"""What may befall a cluster in one pulse: decay, or atoms left in |r⟩.

The beam never mixes the sectors of different qubit states, so an event can be drawn in the sector
of one sampled bit string, and then applied to all of them as a diagonal operator.
"""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster, G, H, R
from rydparity.physics.propagator import Drive
from rydparity.simulators.pulses.fast.clusters import Status, starting_states


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one pulse did to a cluster.

    Attributes:
        table: The diagonal operator, over the bits before the pulse. An atom that is no qubit
            counts as bit 0.
        status: Each atom's status after the pulse.
        raised: The atoms, counted within the cluster, that have decayed from bit 0 to bit 1.
    """

    table: Complexes
    status: list[Status]
    raised: list[int]


def decay_branch(decay: Decay, rng: np.random.Generator) -> str:
    """Draw where an atom decays to: ``g``, ``h``, or ``x`` for a level outside the qubit."""
    return "ghx"[np.searchsorted(np.cumsum([decay.to_g, decay.to_h]), rng.random(), "right")]


def draw_outcome(
    cluster: Cluster,
    drive: Drive,
    final: Complexes,
    status: list[Status],
    bits: list[int],
    decay: Decay | None,
    uniform: float,
    rng: np.random.Generator,
) -> Outcome:
    """Play one pulse on a cluster, and draw which atoms decay and which are left in |r⟩.

    Args:
        cluster: The lit atoms, with −iΓ/2 on their Rydberg levels.
        drive: The pulse.
        final: What the pulse makes of the cluster's starting states if nothing decays.
        status: Each atom's status before the pulse.
        bits: The sampled bit of each atom.
        decay: The branching, if there is decay.
        uniform: A random number in [0, 1). Its lowest values mean that nothing happens, and its
            highest a decay.
        rng: Draws whatever follows the first decay.
    """
    atoms = len(status)
    start = starting_states(cluster, tuple(status))
    dark = np.array([bit or own == "x" for bit, own in zip(bits, status, strict=True)], bool)
    status = list(status)
    raised = []

    def sector() -> np.ndarray:
        return ((cluster.levels == H) == dark).all(axis=1)

    # The jump comes when the norm of the sampled sector has fallen to the random number.
    while decay and uniform > _sector_weights(final, sector()).sum() and len(drive.rabi):
        history = cluster.history(drive, start)[1:]
        norms = (np.abs(history[:, sector()]) ** 2).sum(axis=1)
        step = min(int(np.sum(norms >= uniform)), len(norms) - 1)
        populations = _sector_weights(history[step], sector()) @ (cluster.levels == R)
        if not populations.sum() > 0:
            break
        atom = int(rng.choice(atoms, p=populations / populations.sum()))
        branch = decay_branch(decay, rng)
        jumped = np.zeros((3**atom, 3, 3 ** (atoms - atom - 1)), complex)
        jumped[:, G if branch == "g" else H] = history[step].reshape(jumped.shape)[:, R]
        start = jumped.ravel() / np.sqrt(populations[atom])
        drive = drive[step + 1 :]
        dark[atom] = branch != "g"
        status[atom] = "x" if branch == "x" else "q"
        if branch == "h":
            raised.append(atom)
        final = cluster.evolve(drive, start)
        uniform = rng.random()

    # Levels are ordered (r, g, h), so the state with no atom in |r⟩ is the sector's last.
    members = np.flatnonzero(sector())[::-1]
    cumulative = np.cumsum(np.abs(final[members]) ** 2)
    target = min(uniform, cumulative[-1] * (1 - 1e-12))
    chosen = members[np.searchsorted(cumulative, target, "right")]
    table = (final / abs(final[chosen])).reshape((3,) * atoms)
    for atom, level in enumerate(cluster.levels[chosen]):
        if level == R or status[atom] == "x" or atom in raised:
            kept = table.take([level], atom)
            table = np.concatenate([kept, np.zeros_like(kept)], atom)
        else:
            table = table.take([G, H], atom)
        if status[atom] != "x":
            status[atom] = "r" if level == R else "q"
    return Outcome(table, status, raised)


def _sector_weights(amplitudes: Complexes, sector: np.ndarray) -> Floats:
    """Return |amplitude|² of the states in the sector, and zero for the others."""
    return np.abs(amplitudes) ** 2 * sector
