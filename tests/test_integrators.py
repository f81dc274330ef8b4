"""Every integrator plays the same reference systems, whose answers come from elsewhere.

Each starts with all atoms in |g⟩, and gives the amplitude that is there at the end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pulser
import pytest
from pulser.backend import StateResult
from pulser_cases import in_fast_backend
from scipy.integrate import solve_ivp
from scipy.special import gamma

from rydparity.emulation import pulser_engine
from rydparity.emulation.fast.whole_register import WholeRegister
from rydparity.emulation.rows.split_steps import SplitCluster, average_over_steps
from rydparity.physics.cluster import Cluster
from rydparity.physics.propagator import Drive, far_energy
from rydparity.physics.side_by_side import excited_atoms, play_side_by_side
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.optimal.block_steps import evolve_blocks
from rydparity.protocols.optimal.blocks import split_into_blocks
from rydparity.protocols.two_pause.leakage import leaked_populations

DURATION, WIDTH = 0.24, 0.01  # µs: of every pulse, and of a hyperbolic secant
SAMPLES = np.linspace(0, DURATION, 241)
C6 = pulser.MockDevice.interaction_coeff
BLOCKADED = 2000.0  # rad/µs. A pair with more V than this is never excited.


@dataclass(frozen=True, eq=False)
class System:
    """Atoms at positions in µm, under Ω(t) and Δ(t) in rad/µs, with a closed form if it has one."""

    positions: list
    rabi: Callable
    detuning: Callable
    amplitude: complex | None = None

    @property
    def interactions(self):
        at = np.array(self.positions, float)
        distances = np.linalg.norm(at[:, None] - at, axis=2)
        return C6 / np.where(distances, distances, np.inf) ** 6

    @property
    def drive(self):
        return Drive.through(self.rabi(SAMPLES), self.detuning(SAMPLES))


def sech(peak):
    return lambda t: peak / np.cosh((t - DURATION / 2) / WIDTH)


def bump(peak):
    return lambda t: peak * np.sin(np.pi * t / DURATION) ** 4


def constant(value):
    return lambda t: value + 0 * t


def chirp(reach):
    return lambda t: reach * np.tanh((t - DURATION / 2) / WIDTH)


def swing(t):
    return -40 * np.cos(2 * np.pi * t / DURATION)


def demkov_kunike(peak, detuning=0.0, reach=0.0):
    """The amplitude under Ω = peak·sech and Δ = detuning + reach·tanh, by Gauss's theorem.

    With no chirp it is Rosen and Zener's, and with no detuning Allen and Eberly's.
    """
    root = np.sqrt(complex(peak**2 - reach**2)) * WIDTH / 2
    a, b = root + 0.5j * reach * WIDTH, -root + 0.5j * reach * WIDTH
    c = 0.5 + 0.5j * (reach - detuning) * WIDTH
    return gamma(c) * gamma(c - a - b) / (gamma(c - a) * gamma(c - b))


@cache
def known_amplitude(system):
    """The closed form, or else SciPy's Runge–Kutta on the plain matrix of all 2ⁿ states."""
    if system.amplitude is not None:
        return system.amplitude
    atoms = len(system.positions)
    excited = np.arange(2**atoms)[:, None] >> np.arange(atoms) & 1
    number, static = excited.sum(axis=1), (excited @ system.interactions * excited).sum(axis=1) / 2
    down = (abs(excited[:, None] - excited).sum(axis=2) == 1) * (number[:, None] < number) / 2

    def slope(t, state):
        rabi, diagonal = system.rabi(t), static - system.detuning(t) * number
        return -1j * (diagonal * state + rabi * down @ state + np.conj(rabi) * down.T @ state)

    start = np.eye(2**atoms, dtype=complex)[0]
    return solve_ivp(slope, (0, DURATION), start, "DOP853", rtol=1e-9, atol=1e-11).y[0, -1]


ONE = [(0, 0, 0)]
SQUARE = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)])
TETRAHEDRON = np.array([(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]) / np.sqrt(2)
SYSTEMS = {
    "area theorem": System(ONE, bump(50), constant(0), np.cos(50 * 3 / 8 * DURATION / 2)),
    "Rosen-Zener": System(ONE, sech(130), constant(-60), demkov_kunike(130, -60)),
    "Allen-Eberly": System(ONE, sech(130), chirp(70), demkov_kunike(130, reach=70)),
    "independent atoms": System(
        500 * SQUARE[:2], sech(170), constant(-60), demkov_kunike(170, -60) ** 2
    ),
    "perfect blockade": System(
        0.3 * TETRAHEDRON, sech(65), constant(-60), demkov_kunike(2 * 65, -60)
    ),
    "level shift of a blockade": System(3.3 * SQUARE[:2], bump(30), swing),
    "tetrahedron": System(6.5 * TETRAHEDRON, bump(80), swing),
    "square": System(5.5 * SQUARE, bump(80), swing),
    "irregular": System([(0, 0, 0), (5.5, 0, 0), (1, 6.5, 0)], bump(80), swing),
    "laser phase": System(6 * SQUARE[:2], lambda t: bump(80)(t) * np.exp(200j * t**2), swing),
}


def propagator(system):
    return Cluster(system.interactions).return_amplitudes(system.drive)[0]


def split_steps(system):
    cluster = SplitCluster(system.interactions, blockaded=system.interactions.max() > BLOCKADED)
    return cluster.return_amplitudes(average_over_steps(system.drive, 0.1))[0]


def block_steps(system):
    atoms, step = len(system.positions), DURATION / 2400
    wanted = np.ones((1, 1 + atoms * (atoms + 1) // 2))
    blocks = split_into_blocks(system.interactions, BLOCKADED, wanted)
    middles = (np.arange(2400) + 0.5) * step
    _, final = evolve_blocks(blocks, system.rabi(middles), system.detuning(middles), step)
    return final[blocks.kinds[0], 0, 0]


def side_by_side(system):
    atoms, step = len(system.positions), DURATION / 2400
    excited, middles = excited_atoms(atoms), (np.arange(2400)[:, None] + 0.5) * step
    energies = (excited @ system.interactions * excited).sum(axis=1, keepdims=True) / 2
    ground = (3**atoms - 1) // 2
    areas = (system.rabi(middles) * step, system.detuning(middles) * step, energies * step)
    start = np.eye(3**atoms, dtype=complex)[:, [ground]]
    return play_side_by_side(start, *areas, np.ones((atoms, 1)), np.arange(atoms))[ground, 0]


def ramp_leakage(system):
    """It gives only the modulus, as what leaves the lowest eigenstate."""
    curve = np.column_stack([system.rabi(SAMPLES), system.detuning(SAMPLES)])
    curve[[0, -1], 0] = 0
    branch = AdiabaticBranch(Cluster(system.interactions), -1.0)
    leak = leaked_populations(branch, curve[None], np.array([[1000 * DURATION]]))[0, 0, -1]
    return np.sqrt(leak if curve[-1, 1] > 0 else 1 - leak)


def sequence_of(system):
    register = pulser.Register3D({f"q{k}": at for k, at in enumerate(system.positions)})
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("rydberg", "rydberg_global")
    waveforms = (pulser.CustomWaveform(f(SAMPLES)) for f in (system.rabi, system.detuning))
    sequence.add(pulser.Pulse(*waveforms, 0), "rydberg")
    return sequence


def whole_register(system):
    played, play = [], WholeRegister.play
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rydparity.emulation.fast.engine.MAX_THREE_LEVEL_ATOMS", 0)
        patch.setattr(WholeRegister, "play", lambda *a, **k: played.append(1) or play(*a, **k))
        state = in_fast_backend(sequence_of(system), StateResult()).final_state
    assert played
    return state.on(("g",) * len(system.positions)).item()


def pulser_simulation(system):
    return pulser_engine.play(sequence_of(system))[(1,) * len(system.positions)]


# Each with its tolerance, and the systems that it is not made for: Ω is real in the searches and
# within one of Pulser's pulses, and an integrator that keeps every state needs steps of 1/V.
REAL, RESOLVING = {"laser phase"}, {"laser phase", "perfect blockade"}
INTEGRATORS = {
    propagator: (2e-6, set()),
    split_steps: (1e-4, set()),
    block_steps: (1e-4, REAL),
    side_by_side: (1e-4, RESOLVING),
    ramp_leakage: (2e-6, RESOLVING),
    whole_register: (1e-5, RESOLVING),
    pulser_simulation: (1e-3, RESOLVING),
}
CUT_TAILS = 2e-5  # The closed forms hold for a secant that never ends.


@pytest.mark.parametrize(
    ("integrator", "name"),
    [(f, name) for f, (_, unfit) in INTEGRATORS.items() for name in SYSTEMS if name not in unfit],
)
def test_an_integrator_gives_the_known_amplitude(integrator, name):
    system = SYSTEMS[name]
    expected = known_amplitude(system)
    assert abs(expected) > 0.05 and abs(expected - 1) > 0.1
    expected = abs(expected) if integrator is ramp_leakage else expected
    tolerance = INTEGRATORS[integrator][0] + CUT_TAILS * (system.amplitude is not None)
    assert integrator(system) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", ["perfect blockade", "level shift of a blockade"])
def test_the_blockaded_systems_reach_the_propagator_s_adiabatic_elimination(name):
    cluster = Cluster(SYSTEMS[name].interactions)
    start = np.eye(len(cluster.levels), dtype=complex)[cluster.qubit_states[0]]
    assert far_energy(cluster.system, SYSTEMS[name].drive, start) < np.inf
