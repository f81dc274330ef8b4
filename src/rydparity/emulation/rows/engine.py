"""The engine ``rows``: its reach, its batches of shots, and its estimate of its own error."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.compute.executors import map_on_executor
from rydparity.common.compute.parallel import count_threads, map_on_cores
from rydparity.common.compute.threads import single_threaded
from rydparity.common.errors import UnsupportedError, warn
from rydparity.common.progress import describe_duration
from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.clusters import ClusterSolver
from rydparity.emulation.core.noise_draw import StageBuilder
from rydparity.emulation.core.segments import cut_beams
from rydparity.emulation.core.shot import Apparatus
from rydparity.emulation.interface import Engine, PlayRequest, PlayResult
from rydparity.emulation.rows.batch import MOST_LEAK, BatchResult, ReducedSequence, ShotBatch
from rydparity.emulation.rows.cells import Cells, find_cells
from rydparity.emulation.rows.layers import LayerBuilder
from rydparity.emulation.rows.spans import Gate, Span, count_mixers, find_layers, is_cz
from rydparity.hardware.measured.trap_array import light_differs
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.simulators.rows.row_lattice import describe_reach

_TRIAL_DRAWS = 4
_BATCH_ATOMS, _BATCH_SECONDS, _BATCH_GB = 6400, 8.0, 0.1
_WARNED_SPIN_ERROR = 0.2
_ROUGH = (
    "the sequence has much crosstalk between rows, or many errors within its CNOTs, which the row "
    "engine plays only roughly"
)
_LONG_WAIT, _TRIAL_SHOTS = 120.0, 128  # s on one core, by the lattice's own estimate
_REFUSED_TWIRL = 0.02  # on one atom, without noise


def draw_rows(request: PlayRequest) -> PlayResult:
    """Play each of a request's shots with its own draw of the noise.

    Raises:
        UnsupportedError: The sequence is not a shallow circuit on a narrow lattice.
    """
    reduced, variances, cut_error = reduce_sequence(request)
    size, gigabytes = _batch_size(reduced)
    sizes = _share_out(request.shots, size)
    jobs = list(zip(sizes, np.random.SeedSequence(request.seed).spawn(len(sizes)), strict=True))
    threads = count_threads() if count_threads() * gigabytes <= request.memory_limit_gb else 1
    errors = _ErrorEstimate(variances, np.zeros(len(variances)), cut_error)
    stage = _warn_ahead(request, reduced, errors, sizes[0], threads)
    play = partial(_play_batch, reduced)
    if request.executor is not None:
        batches = map_on_executor(play, jobs, request.executor)
    else:
        batches = map_on_cores(play, jobs) if threads > 1 else map(play, jobs)
    counts: Counter[str] = Counter()
    shots, done, outside = request.shots, 0, 0
    request.progress(stage or "shots", 0, shots)
    for batch in batches:
        letters = np.where(batch.seen_lost, ord("x"), batch.bits + ord("0")).astype(np.uint8)
        counts.update(row.tobytes().decode() for row in letters)
        done, outside = done + len(batch.bits), outside + batch.outside
        errors = errors.with_batch(batch, shots)
        request.progress(stage or "shots", done, shots)
    if errors.of_spins > _WARNED_SPIN_ERROR and not stage:
        warn(f"{_ROUGH}: an atom's ⟨Z⟩ may be off by up to {errors.of_spins:.2g}")
    return PlayResult(
        np.zeros(0),
        counts,
        errors.total_variation,
        outside=outside / shots,
        spin_error_estimate=errors.of_spins,
    )


@dataclass(frozen=True, eq=False)
class _ErrorEstimate:
    """What the engine's approximations cost, as a mean over the shots.

    Attributes:
        variances: Each atom's share of the variance in rad² of the phases that are wrong.
        twirled: The probability that each atom has met a twirled error.
        cut_error: The total variation from cutting the sequence into segments.
        any_twirled: The probability that some atom has met one.
    """

    variances: Floats
    twirled: Floats
    cut_error: float
    any_twirled: float = 0.0

    def with_batch(self, batch: BatchResult, shots: int) -> "_ErrorEstimate":
        """Return the estimate with a batch that is a part of so many shots."""
        untwirled = np.maximum(1 - batch.twirled, 0)
        return _ErrorEstimate(
            self.variances + batch.variances / shots,
            self.twirled + (1 - untwirled).sum(axis=0) / shots,
            self.cut_error,
            self.any_twirled + (1 - untwirled.prod(axis=1)).sum() / shots,
        )

    @property
    def of_spins(self) -> float:
        """The most that any one atom's ⟨Z⟩ may be off by."""
        return float(np.max(2 * np.sqrt(self.variances) + self.twirled)) + self.cut_error

    @property
    def total_variation(self) -> float:
        return min(float(np.sqrt(self.variances.sum()) + self.any_twirled) + self.cut_error, 1.0)


def _warn_ahead(
    request: PlayRequest, reduced: ReducedSequence, errors: _ErrorEstimate, size: int, threads: int
) -> str | None:
    """Warn if the shots will take long and be rough, and then return a stage that says so too.

    The error comes from trial shots that meet their events but skip the sums over paths, and the
    time from one batch of this ``size``. None of these shots is kept.
    """
    shots, seed = request.shots, np.random.SeedSequence(0)
    if shots * reduced.cells.lattice.seconds(len(reduced.layers)) < _LONG_WAIT:
        return None
    request.progress("trial shots", 0, 1)
    trials, rng = min(_TRIAL_SHOTS, shots), np.random.default_rng(seed)
    for own in _share_out(trials, max(_BATCH_ATOMS // len(errors.twirled), 1)):
        errors = errors.with_batch(ShotBatch(reduced, own, rng, draws_bits=False).play(), trials)
    if errors.of_spins <= _WARNED_SPIN_ERROR:
        return None
    _play_batch(reduced, (1, seed))  # Numba may have to compile first.
    start = time.perf_counter()
    _play_batch(reduced, (size, seed))
    seconds = (time.perf_counter() - start) * shots / size
    wait = describe_duration(seconds / threads)
    if request.executor is not None:
        wait = f"{describe_duration(seconds)} on one core"
    off = f"off by about {errors.of_spins:.1g}"
    warn(f"these shots take {wait}, and are only a rough guide: {_ROUGH}, so a ⟨Z⟩ may be {off}")
    return f"shots: {wait}, for only a rough guide (⟨Z⟩ {off})"


def _share_out(shots: int, size: int) -> list[int]:
    """Return the sizes of equal batches, in pairs so that two cores end together."""
    count = -(-shots // size)
    count = min(count + count % 2, shots) if count > 1 else 1
    return [(shots + number) // count for number in reversed(range(count))]


def reduce_sequence(request: PlayRequest) -> tuple[ReducedSequence, Floats, float]:
    """Reduce a request to what its shots share, or refuse it.

    Returns:
        The reduction, each atom's share of the variance in rad² of the phases that it gets wrong,
        and the total variation that cutting the sequence into segments may cost.
    """
    sequence, noise = request.sequence, request.noise
    positions = positions_of(sequence.register)
    if request.need_probabilities or not request.shots:
        raise _refuse("it gives no probabilities, so ask it for shots alone, and at least one")
    if request.levels != ("g", "h"):
        raise _refuse("it reads only the qubit, and this sequence is read in other levels")
    if noise.on_raman and any((noise.amplitude, noise.detuning, noise.doppler)):
        raise _refuse("it plays no laser or Doppler noise on Raman pulses; a profile has none")
    if noise.sites and light_differs(noise.sites):
        warn("the engine rows leaves out how the Ω and Δ of sites that are lit together differ")
    if not (ways := find_cells(positions)):
        raise _refuse("seen along z, the atoms do not lie in rows and columns")
    beams, duration = read_beams(sequence, is_modulated(sequence), shorten=True)
    c6 = request.c6 or sequence.device.interaction_coeff
    # The reduction is sent to every worker, so it must stay small.
    apparatus = Apparatus(positions, c6, [beam.without_samples() for beam in beams], noise)
    pulses, rng = read_raman_pulses(sequence), np.random.default_rng(0)
    try:
        segments, cut_error = cut_beams(beams, duration, noise)
        segments = [s for s in segments if not s.rydberg or s.rabi.any()]
        ideal_stages = StageBuilder(Noise(), pulses)
        draw = ideal_stages.arrange(apparatus.ideal_shot(), segments, duration, rng)
        ideal = ClusterSolver(replace(draw, noise=noise), merges=False)
        spans = _find_spans(ideal, ways, request.memory_limit_gb)
        cells = _choose_cells(ways, len(spans), request.memory_limit_gb)
        trials = [apparatus.draw_shot(rng) for _ in range(_TRIAL_DRAWS * noise.changes_hamiltonian)]
        builder = LayerBuilder(ideal, cells, trials)
        layers = [builder.build_layer(span) for span in spans]
    except UnsupportedError as refusal:
        raise _refuse(str(refusal)) from None
    bare = [replace(segment) for segment in segments]  # These have cached nothing.
    reduced = ReducedSequence(apparatus, StageBuilder(noise, pulses), bare, duration, cells, layers)
    without_noise = replace(apparatus, noise=Noise())
    noiseless = ReducedSequence(without_noise, ideal_stages, segments, duration, cells, layers)
    coherent = ShotBatch(noiseless, 1, rng, dry_run=True).play().twirled[0]
    if coherent.max() > _REFUSED_TWIRL:
        atom = sequence.register.qubit_ids[int(coherent.argmax())]
        raise _refuse(f"the rotations of atom {atom} around its CZ gates do not make them CNOTs")
    return reduced, builder.variances + np.maximum(coherent, 0), cut_error


def _find_spans(ideal: ClusterSolver, ways: list[Cells], limit_gb: float) -> list[Span]:
    """Return the stages of each layer, or refuse gates that are not diagonal on the qubits."""
    stages = ideal.realisation.stages[:-1]
    rotations = np.array([stage.rotations for stage in ideal.realisation.stages])
    # A lattice that is too wide for even the fewest layers is refused before any pulse is solved.
    _choose_cells(ways, count_mixers(rotations[:-1]), limit_gb)
    gates: list[list[Gate]] = []
    for stage in stages:
        gates.append([])
        for pulse in stage.pulses:
            for atoms in ideal.coupled_groups(pulse):
                if len(atoms) > 4:
                    raise UnsupportedError(
                        f"at t = {pulse.start} ns a Rydberg pulse lights {len(atoms)} strongly "
                        "coupled atoms, and a cell of the lattice holds 4"
                    )
                cluster, final = ideal.solve_cluster(pulse, atoms, ["q"] * rotations.shape[1])
                amplitudes = final[cluster.qubit_states]
                leak = np.delete(abs(final) ** 2, cluster.qubit_states).sum() / len(amplitudes)
                if leak > MOST_LEAK:
                    raise UnsupportedError(
                        f"the pulse at t = {pulse.start} ns leaves much of the population in |r⟩"
                    )
                gates[-1].append((atoms, is_cz(amplitudes)))
    return find_layers(rotations[:-1], gates)


def _choose_cells(ways: list[Cells], depth: int, limit_gb: float) -> Cells:
    """Return the cheapest way across the lattice, or refuse the depth and say what would fit."""
    cells = min(ways, key=lambda way: (way.lattice.seconds(max(depth, 1)), way.lattice.width))
    if depth and not cells.lattice.fits(depth, limit_gb):
        raise UnsupportedError(describe_reach(cells.lattice, depth, limit_gb))
    return cells


def _batch_size(reduced: ReducedSequence) -> tuple[int, float]:
    """Return how many shots are played together, and the memory in GB that they need.

    The size depends on the sequence alone, since the shots of a seed depend on it.
    """
    lattice, depth, atoms = reduced.cells.lattice, len(reduced.layers), len(reduced.cells.sites)
    most, each, fixed = _BATCH_ATOMS / atoms, 2e-8 * atoms**2, 0.0
    if depth:
        most = min(most, _BATCH_SECONDS / lattice.seconds(depth))
        each += 1e-8 * (depth + 2) * len(lattice.rows) * 2**lattice.width
        fixed = lattice.gigabytes(depth)
    size = max(int(min(most, _BATCH_GB / each)), 1)
    return size, size * each + fixed


def _play_batch(reduced: ReducedSequence, job: tuple[int, np.random.SeedSequence]) -> BatchResult:
    with single_threaded():
        return ShotBatch(reduced, job[0], np.random.default_rng(job[1])).play()


def _refuse(reason: str) -> UnsupportedError:
    return UnsupportedError(f"the row engine cannot play it: {reason}")


ROW_ENGINE = Engine(title="row engine", play=draw_rows, approximates=True, checks_up_to=0)
