"""The calculations behind the paper's figures, for any profile. Each gives plain lists."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_count, require_range, require_seed
from rydparity.common.units import MHZ, TWO_PI
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.paper.annealing import optimize_ramp
from rydparity.physics.atoms.check_atoms import plaquette_spectra, rubidium_level
from rydparity.physics.atoms.pair import pair_potential
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.fidelity import amplitude_error, gate_error
from rydparity.physics.gate_pulse import GatePulse, drive_at_atoms, gate_amplitudes
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.two_pause.design import PAPER_CONDITIONS, phase_rates, solve_two_pause
from rydparity.protocols.two_pause.hold_times import hold_times
from rydparity.protocols.two_pause.ramp_search import ShapeFamily
from rydparity.protocols.two_pause.ramps import Ramp
from rydparity.protocols.two_pause.search import design_two_pause
from rydparity.protocols.two_pause.task import TwoPauseTask

_MASTER_EQUATIONS = 200


@check_types
def sector_spectra(profile: ProfileLike = "paper", *, rabi_mhz: float = 20.0) -> dict[str, Any]:
    """Compute a plaquette's energies against Δ from −V to 3V, for each sector.

    A sector is a set of states with the same atoms coupled to the Rydberg laser.

    Args:
        profile: A shipped profile's name, a file, a ``Profile`` or a Pulser device.
        rabi_mhz: The Rabi frequency Ω/2π of the drive, in MHz.

    Returns:
        ``detuning_mhz`` lists Δ/2π, and ``atoms`` the number of atoms in |g⟩ in each sector.
        ``driven`` and ``bare`` hold the energies/2π in MHz with this Ω and with none, indexed by
        sector, detuning and level.

    Raises:
        InputError: The profile cannot be read, or an argument is out of range.
    """
    machine = load_profile(profile)
    require_range("Ω in MHz", rabi_mhz, 0, 1e4)
    branch = AdiabaticBranch(plaquette_cluster(machine.geometry, 4, machine.interaction), -1.0)
    detunings = np.linspace(-1, 3, 81) * machine.interaction
    spectra = {"detuning_mhz": _to_list(detunings / MHZ), "atoms": branch.sizes.tolist()}
    for name, rabi in (("driven", rabi_mhz * MHZ), ("bare", 0.0)):
        sectors = branch.hamiltonians(np.full(81, rabi), detunings)
        spectra[name] = [_to_list(np.linalg.eigvalsh(sector) / MHZ) for sector in sectors]
    return spectra


@check_types
def phase_survey(
    profile: ProfileLike = "paper",
    *,
    ramp_infidelity: float = 1e-3,
    phases: int = 10_000,
    effort: float = 1.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Design a two-pause gate with M = 1 ramps, and average it over random pairs of phases.

    M is the number of free points on a ramp. As in the paper, the hold times are those that the
    linear equations for the phases give, without refinement. The error that decay adds is from the
    master equation, on the first 200 pairs.

    Args:
        profile: A shipped profile's name, a file, a ``Profile`` or a Pulser device.
        ramp_infidelity: The infidelity ε that each ramp is timed for.
        phases: The number of random pairs of phases.
        effort: A factor on the length of the search for the design.
        seed: The seed for the search and the phases.

    Returns:
        ``mean_duration_ns``, ``longest_duration_ns``, the mean ``error_without_decay`` and
        ``error_with_decay``, the design's ``waypoints_mhz`` as (Ω, Δ)/2π, the ``pulse`` for γ = π,
        and the given ``ramp_infidelity`` and ``phases``.

    Raises:
        InputError: The profile cannot be read or is not tetrahedral, or an argument is out of
            range.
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
        sector_phases = np.array([pair[0], 0, pair[1], 0, pair[0]])
        target = np.exp(1j * sector_phases)[np.bitwise_count(np.arange(16))]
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
        "waypoints_mhz": _to_list(design.waypoints / MHZ),
        "pulse": {
            "rabi_mhz": _to_list(example.rabi / MHZ),
            "detuning_mhz": _to_list(example.detuning / MHZ),
            "pauses_ns": example.settings["pauses_ns"],
        },
    }


@check_types
def ramp_comparison(
    profile: ProfileLike = "paper",
    *,
    end_mhz: tuple[float, float] | None = None,
    infidelity: float = 1e-4,
    evaluations: int = 900,
    seed: int = 0,
) -> dict[str, Any]:
    """Compare a linear ramp with optimised ones: M = 0, M = 1, and M = 1 with easing.

    M is the number of free points on a ramp. Each starts from Ω = 0 at the lowest Δ.

    Args:
        profile: A shipped profile's name, a file, a ``Profile`` or a Pulser device.
        end_mhz: The pair (Ω, Δ)/2π at which the ramps end, in MHz. By default it is (V, V)/2π,
            clipped to the profile's limits.
        infidelity: The infidelity ε that the ramps are timed for.
        evaluations: The most evaluations of the cost in each search.
        seed: The seed for the searches.

    Returns:
        ``ramps`` gives for each ramp its ``adiabatic_time_ns``, its ``points_mhz`` as (Ω, Δ)/2π,
        and its ``infidelities`` at the ``durations_ns``. ``infidelity`` repeats the argument.

    Raises:
        InputError: The profile cannot be read, or an argument is out of range.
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
    shapes = (("M = 0", 0, False), ("M = 1", 1, False), ("M = 1, eased", 1, True))
    with threadpool_limits(1):
        for name, points, eased in shapes:
            family = ShapeFamily(list(ramps.values())[-1], points, eased)
            budget = evaluations if points else evaluations // 6
            ramps[name] = optimize_ramp(family, infidelity, budget, seed)
        durations = np.geomspace(10, 1000, 150)
        found = {
            name: {
                "adiabatic_time_ns": ramp.adiabatic_time(infidelity) / scale,
                "infidelities": [float(f"{x:.3g}") for x in ramp.infidelities(durations)],
                "points_mhz": _to_list(ramp.points() * scale / MHZ),
            }
            for name, ramp in ramps.items()
        }
    return {"infidelity": infidelity, "durations_ns": _to_list(durations / scale), "ramps": found}


@check_types
def rydberg_potentials(
    profile: ProfileLike = "paper", *, field_gauss: float = 21.0, points: int = 40
) -> dict[str, Any]:
    """Compute the real levels of two atoms against distance, and of a plaquette against Δ.

    The plaquette is driven at the profile's largest Ω. The atomic data come from ARC.

    Args:
        profile: A shipped profile's name, a file, a ``Profile`` or a Pulser device.
        field_gauss: The magnetic field, in gauss.
        points: The number of distances, and of detunings.

    Returns:
        ``pair`` has rows of (distance in µm, energy/2π in MHz, admixture of the targeted pair
        state). ``plaquette`` has rows of (Δ/2π in MHz, energy/2π in MHz, mean excitations, share of
        targeted states).

    Raises:
        InputError: The profile cannot be read, an argument is out of range, or the extra ``atoms``
            is not installed.
    """
    machine = load_profile(profile)
    require_count("points", points, 2, 1000)
    require_range("the field in gauss", field_gauss, 0, 60)
    distances = np.linspace(0.7, 1.6, points) * machine.spacing
    pair = pair_potential(rubidium_level(machine), field_gauss, distances)
    seen = (pair.admixtures > 1e-3) & (np.abs(pair.energies) < 2000)
    at_distance = distances[np.nonzero(seen)[0]]
    pairs = np.column_stack([at_distance, pair.energies[seen], pair.admixtures[seen]])
    spectrum = plaquette_spectra(machine, machine.spacing, field_gauss)[0]
    rows = []
    interaction = machine.interaction / MHZ
    rabi = (machine.rydberg_channel.max_amp or 0) / MHZ
    for detuning in np.linspace(-7, 3, points) * interaction:
        states = np.column_stack(spectrum.eigenstates(rabi, detuning))
        near = states[np.abs(states[:, 0]) < 7 * interaction]
        bins = near[:, 0] // (interaction / 5) + 1j * (near[:, 2] > 0.5)
        distinct = np.unique(bins, return_index=True)[1]
        rows += np.insert(near[distinct], 0, detuning, axis=1).tolist()
    return {"pair": _to_list(pairs, 4), "plaquette": _to_list(np.array(rows))}


def _to_list(values: np.ndarray, decimals: int = 2) -> Any:
    """Round an array and return it as nested lists, with no negative zeros."""
    return (values.round(decimals) + 0.0).tolist()
