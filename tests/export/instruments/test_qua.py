import runpy
import warnings

import numpy as np
import pytest
import wired

import rydparity as rp

pytestmark = wired.needs("qm", "qua")


def test_the_program_is_valid_and_its_statements_play_the_checked_samples(tmp_path):
    wiring = wired.example("lab")
    wiring["outputs"]['blue "AOM"'] = wiring["outputs"].pop("rydberg") | {"port": 12}
    record, out = wired.write(wired.gate("lab", "cz"), wiring, tmp_path, "qua")
    assert "is not simulated" in record["notes"][-1]

    from qm import generate_qua_script

    loaded = runpy.run_path(str(out / "qua_program.py"))
    config = loaded["config"]
    with warnings.catch_warnings(action="ignore"):  # qm-qua uses what marshmallow has deprecated.
        assert "SERIALIZATION" not in generate_qua_script(loaded["prog"], config)
    (strict,) = loaded["prog"].qua_program.script.body.statements
    volts = {key: [] for key in config["elements"]}
    for statement in strict.strictTiming.body.statements:
        if statement.HasField("wait"):
            cycles = int(statement.wait.time.literal.value)
            assert cycles >= 4
            volts[statement.wait.qe[0].name] += [0] * 4 * cycles
            continue
        key = statement.play.qe.name
        pulse = config["pulses"][
            config["elements"][key]["operations"][statement.play.namedPulse.name]
        ]
        assert pulse["length"] >= 16 and not pulse["length"] % 4
        waveform = config["waveforms"].get(pulse.get("waveforms", {}).get("single"))
        volts[key] += waveform["samples"] if waveform else [1] * pulse["length"]
    for line in (line for line in record["ports"] if line["name"] not in wiring["triggers"]):
        assert abs(2 * np.array(volts[line["key"]]) - wired.played(out, line["name"])).max() < 1e-4
    assert ["con2", 2] in [
        e.get("singleInput", {}).get("port") for e in config["elements"].values()
    ]
    rise = volts["camera"].index(1) - record["lead_ns"]
    assert rise == pytest.approx(record["duration_ns"], abs=3)


def test_two_outputs_cannot_share_a_port(tmp_path):
    with pytest.raises(rp.InputError, match="share a port"):
        wired.write(wired.gate("lab", "cz"), wired.example("lab", port=1), tmp_path, "qua")
