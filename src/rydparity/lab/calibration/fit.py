"""Fitting the counts of a calibration, to give an updated profile."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.display import Printed, text_table
from rydparity.common.errors import InputError, warn
from rydparity.common.units import MHZ
from rydparity.common.writing import write_file
from rydparity.emulation.core.noise_model import ModelNoise, profile_noise
from rydparity.export.targets.sequence_json import sequence_hash
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.profiles.writer import insert_measured_values
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import read_sequence
from rydparity.lab.calibration.calibration_file import (
    CALIBRATION_FILE,
    counts_name,
    read_calibration,
)
from rydparity.lab.calibration.experiments import Experiment
from rydparity.lab.calibration.likelihood import cluster_histograms, estimate_calibration
from rydparity.shots.counts.counts_file import CountsLike, load_counts

_STANDARD_ERRORS = 3
_WARNED_MISFIT = 2.0
_USEFUL_SHARE_OF_V = 0.2
_NOISE_FACTORS = ("variance of the noise from shot to shot", "decay, dephasing and loss")
_NOT_MODELLED = {"laser_waist", "detuning_hf_psd"}
_KEYS = {
    "calibration": ("amplitude_scale", "detuning_offset_khz", "interaction_scale"),
    "noise": ("read_0_as_1", "read_1_as_0"),
}


@dataclass(frozen=True, kw_only=True)
class Fit(Printed):
    """The errors of a machine, as fitted to the counts of a calibration.

    Attributes:
        values: The fitted values, by their keys in a profile: ``amplitude_scale``,
            ``detuning_offset_khz``, ``interaction_scale``, ``read_0_as_1`` and ``read_1_as_0``.
        uncertainties: Three standard errors of each value, widened if the model fits badly.
        misfit: χ² for each degree of freedom. It is near 1 if the model holds.
        shots: The number of shots that were fitted.
        profile: The calibration's profile, updated with these values. It keeps its own V if the
            counts agree with that, and give V to no better than 20%.
    """

    values: Mapping[str, float]
    uncertainties: Mapping[str, float]
    misfit: float
    shots: int
    profile: Profile = field(repr=False)

    def __str__(self) -> str:
        rows = [(k, f"{v:.5g} ± {self.uncertainties[k]:.2g}") for k, v in self.values.items()]
        rows.append(("χ² a degree of freedom", f"{self.misfit:.2f}, from {self.shots:,} shots"))
        return f"{text_table(rows)}\nEach uncertainty is three standard errors."

    @check_types
    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the updated profile.

        Args:
            path: The TOML file to write.
            overwrite: Whether an existing file is replaced.

        Raises:
            InputError: The file exists and ``overwrite`` is not set, or it cannot be written.
        """
        write_file(Path(path), str(self.profile.source).encode(), overwrite=overwrite)


@check_types
def fit(folder: str | Path, counts: Mapping[str, CountsLike] | None = None) -> Fit:
    """Fit the amplitude scale, the detuning offset, V and the readout errors to measured counts.

    The model has the noise that the calibration's profile states. It warns if the counts show
    clearly more than that, and of counts that record the hash of another sequence.

    Args:
        folder: The folder that ``calibrate`` wrote.
        counts: The counts of each sequence, by the name of its file. By default they are read from
            the folder: 03-counts.json or 03-counts.csv for 03-sequence.json.

    Returns:
        The fitted values with their uncertainties, and the profile updated with them.

    Raises:
        InputError: A file or the counts cannot be used, or fewer than two sequences have counts.
        CheckFailedError: The counts cannot tell the five errors apart.
    """
    folder = Path(folder)
    file = read_calibration(folder)
    data = []
    missing = []
    total = 0
    with reading.prefix_errors(f"{folder / CALIBRATION_FILE}: profile_file"):
        profile = parse_profile(file.profile_file)
    if unknown := set(counts or ()) - {entry.sequence for entry in file.experiments}:
        raise InputError(f"counts: {min(unknown)!r} is not a sequence of this calibration")
    for entry in file.experiments:
        beside = folder / counts_name(entry.sequence)
        stored = next((p for p in (beside, beside.with_suffix(".csv")) if p.exists()), None)
        if (measured := stored if counts is None else counts.get(entry.sequence)) is None:
            missing.append(beside.name)
            continue
        sequence = read_sequence(folder / entry.sequence)
        ids = names_of(sequence.register)
        if not {atom for cluster in entry.clusters for atom in cluster.atoms} <= set(ids):
            raise InputError(f"{folder / entry.sequence}: its atoms are not the calibration's")
        experiment = Experiment(
            sequence, [[ids.index(a) for a in c.atoms] for c in entry.clusters], profile
        )
        loaded = load_counts(measured, ids)
        digest = sequence_hash((folder / entry.sequence).read_bytes())
        if loaded.is_of_other_sequence(digest):
            loaded.warn_of_other_sequence(digest, folder / entry.sequence)
        shots = loaded.shots
        data.append((experiment, cluster_histograms(experiment, shots)))
        total += shots.total
    if len(data) < 2 and missing:
        needed = f"counts for two sequences or more, such as {missing[0]}"
        raise InputError(f"{folder}: the fit needs {needed}")
    if len(data) < 2:
        raise InputError(f"{folder}: the fit needs two sequences or more")
    if missing:
        warn(f"fitted without {', '.join(missing)}")
    noise = profile_noise(profile, "rg")
    if isinstance(noise, ModelNoise) and (unfitted := set(noise.beyond_clusters) & _NOT_MODELLED):
        warn(f"the fit leaves out the {' and '.join(sorted(unfitted))} of the device's noise model")
    found = estimate_calibration(data, profile, noise)
    factors = zip(_NOISE_FACTORS, found.noise_factors, found.noise_factor_errors, strict=True)
    for what, factor, error in factors:
        if factor > 1 + _STANDARD_ERRORS * error:
            warn(
                f"the counts show {factor:.2g} times the {what} that the profile states; the fit "
                "allows for that, but forecasts will flatter the lab until the profile does too"
            )
    if (misfit := found.misfit) > _WARNED_MISFIT:
        warn(
            f"the model misfits (χ² is {misfit:.1f} for each degree of freedom): the machine has "
            "noise or errors of a kind that its profile lacks, and the values may be biased"
        )
    names = [key for keys in _KEYS.values() for key in keys]
    units = [1, 1000 / MHZ, 1, 1, 1]
    values = dict(zip(names, (found.values * units).tolist(), strict=True))
    widths = dict(zip(names, (_STANDARD_ERRORS * found.errors * units).tolist(), strict=True))
    entries = {name: {k: (values[k], widths[k]) for k in keys} for name, keys in _KEYS.items()}
    scale, width = entries["calibration"]["interaction_scale"]
    if width > max(_USEFUL_SHARE_OF_V * scale, abs(scale - profile.calibration.interaction_scale)):
        del entries["calibration"]["interaction_scale"]
        warn(
            f"these counts give V only to ±{width / scale:.0%}, as under a strong blockade or from "
            "few shots, so the new profile keeps the V that it had"
        )
    fitted = parse_profile(insert_measured_values(file.profile_file, entries))
    return Fit(values=values, uncertainties=widths, misfit=misfit, shots=total, profile=fitted)
