import numpy as np
import pytest
import wired

from rydparity.export.timeline import Timeline

pytestmark = wired.needs("laboneq", "laboneq")


def test_the_output_simulator_gives_the_pulses_envelopes_and_timing(tmp_path):
    made, wiring = wired.gate("caesium", "cz"), wired.example("caesium")
    wiring["triggers"]["camera"]["port"] = 9  # A second HDAWG.
    record, out = wired.write(made, wiring, tmp_path, "laboneq")

    from laboneq import serializers
    from laboneq.core.utilities.compile_experiment import compile_experiment
    from laboneq.simulator.output_simulator import OutputSimulator

    setup, experiment = (
        serializers.load(out / f"laboneq-{n}.json") for n in ("setup", "experiment")
    )
    length = (record["lead_ns"] + record["duration_ns"] + 2000) * 1e-9
    simulator = OutputSimulator(compile_experiment(setup, experiment), max_output_length=length)
    waves = {}
    for line in record["ports"]:
        channel = setup.logical_signal_by_uid(f"lab/{line['key']}").physical_channel
        snippet = simulator.get_snippet(channel, 0, length)
        waves[line["name"]] = np.zeros(2**19)
        waves[line["name"]][np.rint(snippet.time * 2.4e9).astype(int)] = snippet.wave.real
    for name in (output["name"] for output in record["outputs"] if output["plays"]):
        assert abs(waves[name] - wired.played(out, name, 2**19)).max() < 1e-4
    timeline, output = Timeline.of(made.sequence, []), wiring["outputs"]["rydberg"]
    rabi = (
        2
        * np.pi
        * np.interp(abs(wired.hilbert(waves["rydberg"])), *np.transpose(output["response"]))
    )
    times = (np.arange(2**19) + 0.5) / 2.4 + output["delay_ns"] - record["lead_ns"]
    for pulse in (pulse for pulse in timeline.pulses if pulse.transition == "rydberg"):
        found = np.interp(pulse.start + 0.5 + np.arange(pulse.duration), times, rabi)
        wanted = timeline.waveforms[pulse.waveform][0]
        assert abs(found - wanted)[8:-8].max() < 0.02 * wanted.max()
    high = np.flatnonzero(waves["camera"] > 0.5) / 2.4 - record["lead_ns"] - record["duration_ns"]
    assert high[[0, -1]] == pytest.approx([0, 1000], abs=7)
