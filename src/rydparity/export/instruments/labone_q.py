"""An experiment for Zurich Instruments' LabOne Q, which plays the checked samples on HDAWGs.

The library only compiles here. No session is made, so no connection is opened.
"""

from dataclasses import replace
from typing import Any

from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress
from rydparity.export.instruments.awg import AWG_TARGET
from rydparity.export.instruments.interface import Playback, Written, using_extra
from rydparity.export.instruments.racks import OutputLine, Rack
from rydparity.export.instruments.tracks import FULL_SCALE

_HDAWG = Rack("an HDAWG", rate_mhz=2400, granularity=16, least=32, shared_ports=True)
_PORTS = 8
_LONGEST_TRIGGER_US = 1000
_SETUP_FILE, _EXPERIMENT_FILE = "laboneq-setup.json", "laboneq-experiment.json"


def write_experiment(playback: Playback, progress: Progress) -> Written:
    """Make the device setup and the experiment, and have LabOne Q compile what was saved."""
    with using_extra("LabOne Q", "laboneq"):
        from laboneq import serializers
        from laboneq.core.exceptions import LabOneQException
        from laboneq.core.utilities.compile_experiment import compile_experiment

        written, lines = _HDAWG.play(playback, progress)
        for line in (line for line in lines if line.is_trigger):
            if max(length for _, length, _ in line.steps) > _LONGEST_TRIGGER_US * _HDAWG.rate_mhz:
                raise CheckFailedError(
                    f"triggers.{line.name} is played as samples, so it can stay high for at most "
                    f"{_LONGEST_TRIGGER_US:,} µs"
                )
        progress("compiling with LabOne Q", 0, 1)
        files = {
            _SETUP_FILE: serializers.to_json(_make_setup(lines)),
            _EXPERIMENT_FILE: serializers.to_json(_make_experiment(lines)),
        }
        try:
            compile_experiment(*map(serializers.from_json, files.values()))
        except LabOneQException as error:
            raise CheckFailedError(f"LabOne Q cannot compile the experiment: {error}") from None
    note = (
        f"LabOne Q has compiled the experiment offline. Put your instruments' addresses into "
        f"{_SETUP_FILE}, and give each output the range at which its response was measured."
    )
    return replace(written, files={**written.files, **files}, notes=[*written.notes, note])


def _make_setup(lines: list[OutputLine]) -> Any:
    from laboneq.dsl.device import DeviceSetup, create_connection
    from laboneq.dsl.device.instruments import HDAWG, PQSC

    setup = DeviceSetup("rydparity")
    setup.add_dataserver(host="localhost", port="8004")
    boxes = sorted({(line.port - 1) // _PORTS for line in lines})
    for box in boxes:
        options = {"address": f"dev{8001 + box}", "device_options": "HDAWG8"}
        setup.add_instruments(HDAWG(uid=f"hdawg{box + 1}", **options))
    if len(boxes) > 1:  # Only this controller makes several of them start together.
        setup.add_instruments(PQSC(uid="pqsc", address="dev10001"))
    for line in lines:
        box, output = divmod(line.port - 1, _PORTS)
        wire = create_connection(to_signal=f"lab/{line.key}", ports=f"SIGOUTS/{output}", type="rf")
        setup.add_connections(f"hdawg{box + 1}", wire)
    return setup


def _make_experiment(lines: list[OutputLine]) -> Any:
    """Return one shot of the sequence. A trigger is an analog output at full scale."""
    from laboneq.dsl.experiment import Experiment, ExperimentSignal, pulse_library

    signals = [
        ExperimentSignal(line.key, map_to=f"/logical_signal_groups/lab/{line.key}")
        for line in lines
    ]
    experiment, sample = Experiment(uid="rydparity", signals=signals), 1e-6 / _HDAWG.rate_mhz
    high = pulse_library.const(uid="high", length=_HDAWG.least * sample)
    with experiment.acquire_loop_rt(uid="shots", count=1), experiment.section(uid="sequence"):
        for line in lines:
            pulses = {
                name: pulse_library.sampled_pulse(samples / FULL_SCALE, uid=name)
                for name, samples in line.segments.items()
            }
            for pause, length, segment in line.steps:
                if pause:
                    experiment.delay(line.key, pause * sample)
                if segment:
                    experiment.play(line.key, pulses[segment])
                else:
                    experiment.play(line.key, high, length=length * sample)
    return experiment


LABONE_Q_TARGET = replace(
    AWG_TARGET, write=write_experiment, owns=(*AWG_TARGET.owns, _SETUP_FILE, _EXPERIMENT_FILE)
)
