"""The calculations behind the paper's figures, for any profile. Each gives plain lists."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rydparity.common.errors import InputError, require_count, require_range, require_seed
from rydparity.common.units import MHZ, TWO_PI
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.physics.atoms.check_atoms import plaquette_spectra
from rydparity.physics.atoms.pair import pair_potential
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.fidelity import amplitude_error, gate_error
from rydparity.physics.gate_pulse import GatePulse, drive_at_atoms, gate_amplitudes
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import Branch
from rydparity.protocols.two_pause.design import PAPER_CONDITIONS, phase_rates, solve_two_pause
from rydparity.protocols.two_pause.hold_times import hold_times
from rydparity.protocols.two_pause.ramps import Ramp, optimize_ramp
from rydparity.protocols.two_pause.search import TwoPauseTask, design_two_pause

_MASTER_EQUATIONS = 200


def sector_spectra(profile: ProfileLike = "paper", *, rabi_mhz: float = 20.0) -> dict[str, Any]:
    """Each sector's energies against Δ from −V to 3V, with this Ω and with none, all in MHz."""
    machine = load_profile(profile)
    require_range("Ω in MHz", rabi_mhz, 0, 1e4)
    branch = Branch(plaquette_cluster(machine.geometry, 4, machine.interaction), -1.0)
    detunings = np.linspace(-1, 3, 81) * machine.interaction
    driven, bare = (
        [
            _rounded(np.linalg.eigvalsh(h) / MHZ)
            for h in branch.hamiltonians(np.full(81, r), detunings)
        ]
        for r in (rabi_mhz * MHZ, 0.0)
    )
    atoms = branch.sizes.tolist()
    return {
        "detuning_mhz": _rounded(detunings / MHZ),
        "atoms": atoms,
        "driven": driven,
        "bare": bare,
    }


def phase_survey(
    profile: ProfileLike = "paper",
    *,
    ramp_infidelity: float = 1e-3,
    phases: int = 10_000,
    effort: float = 1.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Design a two-pause gate with M = 1 ramps, and average it over random pairs of phases.

    As in the paper, the hold times are the linear equations' own. What decay adds is from the
    master equation, on the first 200 pairs. The pulse for γ = π is given too.
    """
    require_seed(seed)
    require_range("the effort", effort, 0.01, 20)
    machine = load_profile(profile)
    rng = np.random.default_rng(seed)
    require_range("the ramp infidelity", ramp_infidelity, 1e-6, 1e-2)
    require_count("phases", phases, 1, 10**6)
    if machine.geometry != "tetrahedral":
        raise InputError("the paper's pairs of phases are those of a tetrahedron")
    task = replace(TwoPauseTask.of(machine, 4), ramp_infidelity=ramp_infidelity, ramp_points=1)
    with threadpool_limits(1):
        design = design_two_pause(task, seed=seed, effort=effort).at(machine.interaction)
    channel, plaquette = machine.rydberg_channel, design.plaquette
    rates = phase_rates(design.branch, design.waypoints[1:-1], PAPER_CONDITIONS)
    probe = np.full(2, 20.0)
    probed = plaquette.return_amplitudes(drive_at_atoms(*design.samples(probe, channel), channel))
    of_ramps = PAPER_CONDITIONS @ np.angle(probed[design.branch.examples]) - rates @ probe
    durations, errors, decays = list[int](), list[float](), list[float]()
    for pair in rng.uniform(0, TWO_PI, (phases, 2)):
        holds = hold_times(rates, (pair - of_ramps) % TWO_PI, 1e6, count=1)[0]
        rabi, detuning = design.samples(holds, channel)
        drive = drive_at_atoms(rabi, detuning, channel)
        target = np.exp(1j * np.array([pair[0], 0, pair[1], 0, pair[0]]))[
            np.bitwise_count(np.arange(16))
        ]
        durations.append(2 * len(rabi))
        errors.append(amplitude_error(gate_amplitudes(plaquette, drive, True), target))
        if len(decays) < _MASTER_EQUATIONS:
            pulse = GatePulse(plaquette, 0.0, rabi, detuning, drive, True, np.zeros(4))
            decays.append(gate_error(pulse, machine.decay, target) - errors[-1])
    example = solve_two_pause(design, plaquette, np.pi, channel)
    return {
        "ramp_infidelity": ramp_infidelity,
        "phases": phases,
        "mean_duration_ns": float(np.mean(durations)),
        "longest_duration_ns": max(durations),
        "error_without_decay": float(np.mean(errors)),
        "error_with_decay": float(np.mean(errors) + np.mean(decays)),
        "waypoints_mhz": _rounded(design.waypoints / MHZ),
        "pulse": {
            "rabi_mhz": _rounded(example.rabi / MHZ),
            "detuning_mhz": _rounded(example.detuning / MHZ),
            "pauses_ns": example.settings["pauses_ns"],
        },
    }


def ramp_comparison(
    profile: ProfileLike = "paper",
    *,
    end_mhz: tuple[float, float] | None = None,
    infidelity: float = 1e-4,
    evaluations: int = 900,
    seed: int = 0,
) -> dict[str, Any]:
    """The linear, M = 0 and M = 1 ramps, and one with easing.

    They lead from the lowest Δ to ``end_mhz``, a pair (Ω, Δ)/2π that is by default (V, V).
    ``infidelity`` is the ε that they are timed at, and ``evaluations`` bounds each search.
    """
    machine = load_profile(profile)
    require_range("the infidelity", infidelity, 1e-6, 1e-2)
    require_count("evaluations", evaluations, 30, 10**5)
    require_seed(seed)
    limits = Bounds.of(machine).scaled(1 / MHZ)
    rabi, detuning = end_mhz or limits.clip(np.full(2, machine.interaction / MHZ)).tolist()
    require_range("the ramp's last Ω in MHz", rabi, 0, limits.rabi_max + 1e-9)
    require_range("its last Δ", detuning, limits.detuning_min - 1e-9, limits.detuning_max + 1e-9)
    task = TwoPauseTask.of(machine, 4)
    scale = machine.interaction / task.interaction
    end = (rabi * MHZ / scale, detuning * MHZ / scale)
    ramps = {"linear": Ramp(task.branch, task.bounds, (0.0, task.start_detuning_range[0]), end)}
    with threadpool_limits(1):
        for name, points, eased in (
            ("M = 0", 0, False),
            ("M = 1", 1, False),
            ("M = 1, eased", 1, True),
        ):
            previous = list(ramps.values())[-1]
            budget = evaluations if points else evaluations // 6
            ramps[name] = optimize_ramp(
                previous, infidelity, points=points, eased=eased, evaluations=budget, seed=seed
            )
        durations = np.geomspace(10, 1000, 150)
        found = {
            name: {
                "adiabatic_time_ns": ramp.adiabatic_time(infidelity) / scale,
                "infidelities": [float(f"{x:.3g}") for x in ramp.infidelities(durations)],
                "points_mhz": _rounded(ramp.points() * scale / MHZ),
            }
            for name, ramp in ramps.items()
        }
    return {"infidelity": infidelity, "durations_ns": _rounded(durations / scale), "ramps": found}


def rydberg_potentials(
    profile: ProfileLike = "paper", *, field_gauss: float = 21.0, points: int = 40
) -> dict[str, Any]:
    """The pair states against distance, and the plaquette's under Ω_max against Δ. It needs ARC.

    Rows are (µm, MHz, admixture), and (Δ in MHz, MHz, excitations, share of targeted states).
    """
    machine = load_profile(profile)
    require_count("points", points, 2, 1000)
    require_range("the field in gauss", field_gauss, 0, 60)
    distances = np.linspace(0.7, 1.6, points) * machine.spacing
    pair = pair_potential(machine.device.rydberg_level, field_gauss, distances)
    seen = (pair.admixtures > 1e-3) & (np.abs(pair.energies) < 2000)
    pairs = np.column_stack(
        [distances[np.nonzero(seen)[0]], pair.energies[seen], pair.admixtures[seen]]
    )
    spectrum = plaquette_spectra(machine, machine.spacing, field_gauss)[0]
    rows = []
    interaction = machine.interaction / MHZ
    rabi = (machine.rydberg_channel.max_amp or 0) / MHZ
    for detuning in np.linspace(-7, 3, points) * interaction:
        states = np.column_stack(spectrum.eigenstates(rabi, detuning))
        near = states[np.abs(states[:, 0]) < 7 * interaction]
        distinct = np.unique(
            near[:, 0] // (interaction / 5) + 1j * (near[:, 2] > 0.5), return_index=True
        )[1]
        rows += np.insert(near[distinct], 0, detuning, axis=1).tolist()
    return {"pair": _rounded(pairs, 4), "plaquette": _rounded(np.array(rows))}


def _rounded(values: np.ndarray, decimals: int = 2) -> Any:
    return (values.round(decimals) + 0.0).tolist()
