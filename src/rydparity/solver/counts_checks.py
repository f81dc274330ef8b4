"""Warnings of counts that belong to another sequence or program, or that are read backwards."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from rydparity.common.arrays import Floats, place_values
from rydparity.common.errors import InputError, warn
from rydparity.export.stored_program import read_manifest, stored_angles, stored_program
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.model import ParityModel
from rydparity.shots.counts.counts_file import CountsLike, Measurement, load_counts
from rydparity.shots.counts.counts_origin import Origin, encoding_hash
from rydparity.shots.shots import Shots
from rydparity.simulators.statevector.simulator import Simulator
from rydparity.solver.run_file import Evaluation

_OTHER_ENCODING = "another problem or layout, or another ansatz"
_USE_OWN_LAYOUT = "To get the run's own layout, use `ask --export`, or give its file as `--layout`"
_ANGLE_TOLERANCE = 1e-6  # rad. Angles may be copied from the six decimals that `ask` prints.
_MAX_EXACT_ATOMS = 20
_SIGMAS = 5.0  # Shots that favour neither order pass this with a probability below exp(−5²/2).
_LEAST_GAIN = 2e-3  # In log-likelihood for each shot. A machine's own errors can give less.
_LEAST_PATTERN = 10  # A shorter pattern is matched by chance too often.


def origin_in_folder(folder: Path, sequence_sha256: str | None) -> Origin:
    """Return the origin for new counts of a sequence, with its program if the folder states it."""
    with suppress(InputError):  # A gate, a calibration and a bare sequence have no program.
        manifest = read_manifest(folder)
        if sequence_sha256 and manifest.get("sequence_sha256") == sequence_sha256:
            ansatz = stored_program(manifest).ansatz
            return Origin(
                sequence_sha256=sequence_sha256,
                encoding_sha256=encoding_hash(ansatz.encoding, ansatz.free_atoms),
                layer_angles=angles_to_array(stored_angles(manifest)).tolist(),
            )
    return Origin(sequence_sha256=sequence_sha256)


def program_difference(origin: Origin, ansatz: Ansatz, angles: Floats | None) -> str | None:
    """Say how the program that the counts record differs from this one, or return None."""
    if origin.encoding_sha256 not in (None, encoding_hash(ansatz.encoding, ansatz.free_atoms)):
        return _OTHER_ENCODING
    if origin.layer_angles is not None and angles is not None:
        return None if same_angles(np.array(origin.layer_angles), angles) else "other angles"
    return None


def same_angles(first: Floats, second: Floats) -> bool:
    """Tell whether two arrays of shape (depth, 3) hold the same angles."""
    return first.shape == second.shape and bool(np.abs(first - second).max() <= _ANGLE_TOLERANCE)


def load_run_counts(
    counts: CountsLike, atom_ids: Sequence[str], bit_order: str | None
) -> Measurement:
    """Read a loop's next counts. If they are of another register, say how to get the run's own."""
    try:
        return load_counts(counts, atom_ids, bit_order)
    except InputError as error:
        if f" bits for {len(atom_ids)} atoms" in str(error):
            raise InputError(f"{error}. {_USE_OWN_LAYOUT}") from None
        raise


def warn_of_wrong_counts(
    measured: Measurement, ansatz: Ansatz, angles: Floats, history: Sequence[Evaluation]
) -> None:
    """Warn of any sign that a loop's next counts are not of this program at these angles."""
    origin = measured.origin
    difference = program_difference(origin, ansatz, angles)
    # Two sets of angles can give one sequence, so counts that record the right ones stand.
    if not difference and origin.sequence_sha256 and origin.layer_angles is None:
        for number, entry in enumerate(history, start=1):
            same_sequence = entry.sequence_sha256 == origin.sequence_sha256
            if same_sequence and not same_angles(np.array(entry.angles), angles):
                difference = f"the angles of evaluation {number}"
    if difference:
        warn(
            f"{measured.name}: these were measured on another sequence, made for {difference}. "
            f"They now count as evaluation {len(history) + 1}, and may mislead the loop"
            + (f". {_USE_OWN_LAYOUT}" if difference == _OTHER_ENCODING else "")
        )
    else:
        warn_of_bit_order(measured, ansatz, angles)


def warn_of_bit_order(measured: Measurement, ansatz: Ansatz, angles: Floats | None) -> None:
    """Warn if bit strings whose order nobody stated fit the ansatz much better backwards."""
    if not isinstance(ansatz, EncodedAnsatz):
        return warn_if_reversed(measured, ansatz.encoding, angles)
    # Noise aside, only free atoms read 1, so few shots have more ones outside them as they stand.
    ones, counts = measured.shots.spins < 0, measured.shots.counts
    gains = (1 * ones - ones[:, ::-1])[:, ansatz.other_atoms].sum(axis=1)
    is_clear = counts @ gains > _SIGMAS * np.sqrt(counts @ gains**2)
    others = ones[:, ::-1][:, ansatz.other_atoms].sum(axis=1)
    if is_clear and counts @ gains > counts @ others / 2 and not measured.order_is_stated:
        _warn_of_reversal(measured)
    return None


def warn_if_reversed(measured: Measurement, encoding: Encoding, angles: Floats | None) -> None:
    """Do the same for the paper's circuit."""
    if measured.order_is_stated or measured.shots.total <= _SIGMAS**2:
        return
    model = ParityModel.of(encoding, 1.0)
    if angles is not None and model.atoms <= _MAX_EXACT_ATOMS:
        backwards = _likelier_reversed(measured.shots, Simulator(model).probabilities(angles))
    else:
        backwards = _patterns_reversed(measured.shots, model)
    if backwards:
        _warn_of_reversal(measured)


def _warn_of_reversal(measured: Measurement) -> None:
    warn(
        f"{measured.name}: the bit strings were read with the first atom leftmost, but fit the "
        "program much better reversed. If Qiskit printed them, give --bit-order qiskit "
        "(bit_order='qiskit'); --bit-order pulser confirms the order that was used"
    )


def _likelier_reversed(shots: Shots, probabilities: Floats) -> bool:
    """Compare the likelihoods of the two orders, taking half of all shots to be random bits."""
    atoms = shots.spins.shape[1]
    coins = np.random.default_rng(0).integers(2, size=shots.spins.shape, dtype=np.int8)
    bits = np.where(shots.spins, shots.spins < 0, coins)  # A lost atom favours neither order.
    forwards, backwards = (
        2.0**atoms * probabilities[read @ place_values(atoms)] for read in (bits, bits[:, ::-1])
    )
    gains = np.log1p(backwards) - np.log1p(forwards)
    needed = max(_SIGMAS * np.sqrt(shots.counts @ gains**2), _LEAST_GAIN * shots.total)
    beats_random_bits = shots.counts @ backwards > shots.total
    return bool(shots.counts @ gains > needed and beats_random_bits)


def _patterns_reversed(shots: Shots, model: ParityModel) -> bool:
    """Look for what QAOA leaves at most angles: ⟨Z⟩ follows the fields, and all ⟨ΠZ⟩ are alike.

    This needs no simulation. The sign of either pattern depends on the angles, and is ignored.
    """
    plaquettes = {frozenset(members) for members in model.constraints}
    # A plaquette that reversal turns into another cannot tell the orders apart.
    asymmetric = [list(p) for p in plaquettes if {model.atoms - 1 - k for k in p} not in plaquettes]
    weights = shots.counts / shots.total

    def magnetisations(spins: np.ndarray) -> Floats:
        means = np.einsum("s,sa->a", weights, spins)
        return means - means.mean()  # Readout errors shift them all alike.

    def parities(spins: np.ndarray) -> Floats:
        return np.array([weights @ spins[:, members].prod(axis=1) for members in asymmetric])

    fields = np.array(model.fields) - np.mean(model.fields)
    return _shows_only_reversed(fields, magnetisations, shots) or _shows_only_reversed(
        np.ones(len(asymmetric)), parities, shots
    )


def _shows_only_reversed(
    pattern: Floats, means_of: Callable[[np.ndarray], Floats], shots: Shots
) -> bool:
    """Tell whether the pattern explains most of the means, but only if the shots are reversed."""
    if len(pattern) < _LEAST_PATTERN or (norm := np.linalg.norm(pattern)) < 1e-9:
        return False
    # In these units the shot noise of each mean is at most 1.
    forwards, backwards = (
        np.sqrt(shots.total) * means_of(spins) for spins in (shots.spins, shots.spins[:, ::-1])
    )
    as_read, as_reversed = (abs(means @ pattern) / norm for means in (forwards, backwards))
    signal = backwards @ backwards - len(pattern)
    return bool(as_reversed > 2 * as_read + _SIGMAS and as_reversed**2 > signal / 2)
