"""Labs drawn from every feature of a profile at once."""

import os

import numpy as np
import pulser
import pytest
import tomlkit
from references import distance, manifest_distribution
from support import ROOT, bipartite, complete
from tampering import Played, list_pulses, rebuild

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile

pytestmark = pytest.mark.filterwarnings("ignore::rydparity.RydparityWarning")


def draw_lab(rng):
    def happens(chance=0.5):
        return rng.random() < chance

    lab = tomlkit.parse((ROOT / "hardware_profiles" / "lab.toml").read_text("utf-8")).unwrap()
    channels, local = lab["channels"], lab["channels"]["raman_local"]
    del lab["device"]["duration_max_ns"]
    local["targets_max"] = int(rng.choice([1, 2, 100]))
    channels["rydberg_local"]["targets_max"] = int(rng.choice([1, 2, 32, 32, 32]))
    channels["raman_global"]["rabi_max_mhz"] = float(rng.choice([2.0, 2.0, 0.1, 1e-3]))
    if happens(0.7):
        local["rabi_max_mhz"] = 0.0
    if happens(0.7):
        local["detuning_sign"] = str(rng.choice(["positive", "negative"]))
    if happens():
        lab["deflector"] = {"channels": ["rydberg_local", "raman_local"], "crossed": happens()}
        lab["deflector"]["settling_ns"] = int(rng.integers(600, 2000))
    if happens(0.3):
        times = np.arange(-20, 600, 2.0)
        step = np.column_stack([times, 1 - np.exp(-times.clip(0) / rng.uniform(8, 20))])
        lab["modulators"] = {"rydberg_local": {"step_response": step.tolist()}}
    if happens():
        dead = [[int(x) for x in divmod(k, 4)] for k in rng.choice(12, rng.integers(4), False)]
        rows = "".join(f"\n{k // 4},{k % 4},{1 + rng.uniform(0, 0.03)}" for k in range(12))
        lab["array"] = {"rows": 3, "columns": 4, "dead": dead}
        lab["array"] |= {"sites": f"row,column,rabi_scale{rows}"} if happens() else {}
    if happens():
        lab["noise"] |= {"readout_sees_loss": True, "traps_expel_rydberg": happens()}
        lab["noise"] |= {"qubit_t2_star_us": 5000.0, "intensity_noise": [[10, 1e-9], [1e6, 1e-12]]}
    return parse_profile(tomlkit.dumps(lab))


def breaches(program):
    """Yield sequences that each break one of the lab's new limits, with the check that it is."""
    lab, smooth = program.profile, pulser.BlackmanWaveform(1000, 1.0)

    def followed_by(*pulses):
        return rebuild(program.sequence, [*list_pulses(program.sequence), *pulses])

    def shift(sign, atom):
        pulse = pulser.Pulse.ConstantAmplitude(0.0, smooth * sign, 0.0)
        return Played("raman_local", pulse, {atom})

    if not lab.device.channels["raman_local"].max_amp:
        turn = pulser.Pulse.ConstantDetuning(smooth, 0.0, 0.0)
        yield followed_by(Played("raman_local", turn, {"q0"})), "rabi"
    if lab.light_shift_sign:
        yield followed_by(shift(-lab.light_shift_sign, "q0")), "detuning"
    if lab.deflector:
        yield followed_by(*(shift(lab.light_shift_sign or 1, q) for q in ("q0", "q1"))), "deflector"


@pytest.mark.parametrize("seed", range(int(os.environ.get("RYDPARITY_LAB_CASES", "4"))))
def test_a_small_program_is_near_ideal_in_any_lab_or_refused_with_the_cause(seed):
    lab = draw_lab(rng := np.random.default_rng(seed))
    protocol = ["cz", "optimal", "cz", "robust", "cz", "two-pause"][seed % 6]
    problem = [complete(3, seed), bipartite(2, 2, seed), bipartite(2, 3, seed)][rng.integers(3)]
    angles = [{"alpha": rng.uniform(-1, 1), "beta": rng.uniform(-1, 1), "gamma": 0.6}]
    if protocol != "cz" and lab.rydberg_channel.max_targets < 4:
        with pytest.raises(rp.ViolationError, match="needs 4 atoms lit at once"):
            rp.compile(problem, angles=angles, profile=lab, protocol=protocol)
        protocol = "cz"
    try:
        program = rp.compile(problem, angles=angles, profile=lab, protocol=protocol)
    except rp.CheckFailedError as refusal:
        assert (lab.array and "patch" in str(refusal)) or "modulator" in str(refusal)
        return
    assert rp.validate(program.sequence, lab) == ()
    ideal = manifest_distribution(program._manifest(()))
    assert distance(rp.emulate(program, engine="fast", shots=0).probabilities, ideal) < 0.01
    assert 0 < program.error_budget.total < 1
    for sequence, check in breaches(program):
        assert check in {violation.check for violation in rp.validate(sequence, lab)}
