"""``validate`` against Pulser's own verdict: the same calls on the device, then a QPU's checks."""

import json
import os
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from pulser import Sequence
from pulser.json.abstract_repr import validation
from pulser.sampler import sample
from random_calls import REFUSALS, Draw, pulsers_refusal
from support import json_file

import rydparity as rp
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.sequence_file import read_sequence

CASES = int(os.environ.get("RYDPARITY_RANDOM_CASES", "36"))


def is_refused_on_purpose(build, device):
    """Tell, by Pulser alone, whether a sequence that it takes is rounded, silent or over time."""
    sequence = build()
    too_long = sequence.get_duration(include_fall_time=True) > (
        device.max_sequence_duration or np.inf
    )
    operations = json.loads(sequence.to_abstract_repr(skip_validation=True))["operations"]
    for operation in operations:
        timed = operation.get("amplitude") or operation.get("waveform") or operation
        if operation["op"] != "truncate" and (duration := duration_of(timed)):
            name = operation.get("channel") or operation["dmm_name"]
            if duration % sequence.declared_channels[name].clock_period:
                return True
    return too_long or not sequence.get_duration()


def duration_of(entry):
    parts = sum(map(duration_of, entry.get("waveforms", ())))
    return entry.get("duration") or entry.get("time") or len(entry.get("samples", ())) or parts


def compare_verdicts(build, device, source):
    """Assert that ``validate`` judges the source as Pulser judges ``build``; return the verdict."""
    refusal, found = pulsers_refusal(build), rp.validate(source, device)
    assert all(v.value and v.limit and v.place and v.remedy for v in found)
    if refusal:
        assert found, f"passed, but Pulser says: {refusal}"
        return "refused"
    with warnings.catch_warnings(action="ignore"):
        on_purpose = is_refused_on_purpose(build, device)
    assert bool(found) == on_purpose, f"Pulser takes it, and we say: {found}"
    assert {violation.check for violation in found} <= {"clock", "duration", "empty"}
    return "stricter" if found else "passed"


def assert_same_samples(read, sequence):
    try:
        theirs = sample(sequence).channel_samples
    except IndexError:  # Pulser cannot sample a channel that enters EOM mode and plays nothing.
        return
    ours = sample(read).channel_samples
    assert set(ours) == set(theirs)
    for name, samples in theirs.items():
        for part in ("amp", "det", "phase"):
            expected = getattr(samples, part).as_array()
            assert np.array_equal(getattr(ours[name], part).as_array(), expected), (name, part)


def judge_random_case(seed, folder, device=None):
    """Compare the verdicts on one case, as an object and as a file, and return the object's."""
    draw = Draw(seed)
    device = device or draw.device()
    workbench = draw.workbench(device)
    script = draw.script(device, workbench)
    if draw.chance(0.3) and not pulsers_refusal(lambda: script.build(device)):
        # Put the limit on the very nanosecond at which the sequence ends, or on the one before.
        end = script.build(device).get_duration(include_fall_time=draw.chance(0.6))
        device = replace(device, max_sequence_duration=max(int(end) - draw.chance(0.5), 1))
    # It is built on the workbench, or else on the device or its twin, which have its timing.
    sequence = script.build(workbench)
    with suppress(*REFUSALS):
        sequence = script.build(draw.pick(workbench, workbench, device, lift_limits(device)))
    verdict = compare_verdicts(lambda: script.build(device), device, sequence)

    document = json.loads(sequence.to_abstract_repr(skip_validation=True))
    moved = json.dumps(document | {"device": json.loads(device.to_abstract_repr())})
    file = json_file(folder / "built.json", document)
    assert_same_samples(read_sequence(file, within_limits=False), sequence)
    if draw.chance(0.5):  # A file that names the device, although it may break its limits.
        file = json_file(folder / "moved.json", json.loads(moved))
    try:
        compare_verdicts(lambda: Sequence.from_abstract_repr(moved), device, file)
    except rp.InputError:  # Such as a channel that the file's own device does not have.
        assert file.name == "moved.json"
        assert verdict == "refused"
    return verdict


def test_the_verdict_on_random_sequences_and_devices_is_pulsers(tmp_path, monkeypatch):
    # Checking Pulser's own JSON against its schema would take two thirds of the time.
    monkeypatch.setattr(validation, "_validate_with_jsonschema", lambda *_: None)
    verdicts = Counter()
    for seed in range(CASES):
        try:
            verdicts[judge_random_case(seed, tmp_path)] += 1
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise
    print(dict(verdicts))
    assert min(verdicts["passed"], verdicts["refused"]) >= CASES / 4


def test_a_sequence_with_free_variables_is_not_judged():
    draw = Draw(0)
    device = draw.device()
    sequence = Sequence(draw.register(device), draw.workbench(device))
    sequence.declare_channel("beam", "rydberg_global")
    sequence.delay(sequence.declare_variable("wait", dtype=int), "beam")
    with pytest.raises(rp.InputError, match="validate the result of build"):
        rp.validate(sequence, device)
