"""A QUA program and its configuration, which play the checked samples on Quantum Machines' OPX+.

The library only validates here. No manager is made, so no connection is opened.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress
from rydparity.export.instruments.awg import AWG_TARGET
from rydparity.export.instruments.interface import Playback, Written, using_extra
from rydparity.export.instruments.racks import OutputLine, Rack

_OPX = Rack("an OPX+", rate_mhz=1000, granularity=4, least=16, shared_ports=False)
_PORTS = 10
_VOLTS_PER_STEP = 2.0**-16  # Full scale is just under 0.5 V.
_PROGRAM_FILE, _CONFIG_FILE = "qua_program.py", "qua-config.json"
_PROGRAM = '''\
"""One shot of a sequence, written by rydparity. It has been validated, and not simulated or run."""

import json
from pathlib import Path

from qm.qua import play, program, strict_timing_, wait

config = json.loads(Path(__file__).with_name("{config}").read_text("utf-8"))

with program() as prog, strict_timing_():
{statements}
'''
_NOTE = (
    "The QUA program has passed qm-qua's offline validation and is not simulated, since Quantum "
    "Machines' compiler and simulator need a server. Only they can tell whether the waveforms fit."
)


def write_program(playback: Playback, progress: Progress) -> Written:
    """Make the program and the configuration, and have qm-qua validate both."""
    with using_extra("qm-qua", "qua"):
        from qm import generate_qua_script, qua
    written, lines = _OPX.play(playback, progress)
    progress("validating with qm-qua", 0, 1)
    config = json.dumps(_make_config(lines))
    calls = [call for line in lines for call in _calls(line)]
    with using_extra("qm-qua", "qua"):  # Its import has switched its warnings on again.
        with qua.program() as program, qua.strict_timing_():
            for function, *arguments in calls:
                getattr(qua, function)(*arguments)
        try:
            script = generate_qua_script(program, json.loads(config))
        except RuntimeError as error:
            raise CheckFailedError(f"qm-qua refuses the configuration: {error.__cause__}") from None
        if "SERIALIZATION" in script:  # The heading of each fault that the library finds.
            raise CheckFailedError("qm-qua cannot validate the program")
    statements = "\n".join(
        f"    {function}({', '.join(map(json.dumps, arguments))})" for function, *arguments in calls
    )
    text = _PROGRAM.format(config=_CONFIG_FILE, statements=statements)
    files = {_CONFIG_FILE: config.encode(), _PROGRAM_FILE: text.encode()}
    return replace(written, files={**written.files, **files}, notes=[*written.notes, _NOTE])


def _calls(line: OutputLine) -> Iterator[tuple[Any, ...]]:
    """Yield the name and the arguments of each statement of one element."""
    for pause, length, segment in line.steps:
        if pause:
            yield "wait", pause // _OPX.granularity, line.key  # It counts clock cycles.
        yield "play", segment or f"high{length}", line.key


def _make_config(lines: list[OutputLine]) -> dict[str, Any]:
    """Return the configuration. The samples hold the carrier, so no element has an oscillator."""
    sections = ("controllers", "elements", "pulses", "waveforms")
    config: dict[str, Any] = {section: {} for section in sections}
    config["digital_waveforms"] = {"high": {"samples": [[1, 0]]}}
    for line in lines:
        box, index = divmod(line.port - 1, _PORTS)
        port = [f"con{box + 1}", index + 1]
        ports = config["controllers"].setdefault(
            port[0], {"analog_outputs": {}, "digital_outputs": {}}
        )
        pulses: dict[str, Any] = {}
        if line.is_trigger:
            ports["digital_outputs"][port[1]] = {}
            element: dict[str, Any] = {
                "digitalInputs": {"line": {"port": port, "delay": 0, "buffer": 0}}
            }
            for _, length, _ in line.steps:
                pulses[f"high{length}"] = {"length": length, "digital_marker": "high"}
        else:
            ports["analog_outputs"][port[1]] = {"offset": 0.0}
            element = {"singleInput": {"port": port}}
            for name, samples in line.segments.items():
                pulses[name] = {"length": len(samples), "waveforms": {"single": name}}
                volts = (samples * _VOLTS_PER_STEP).tolist()
                config["waveforms"][name] = {"type": "arbitrary", "samples": volts}
        config["pulses"] |= {name: {"operation": "control", **p} for name, p in pulses.items()}
        config["elements"][line.key] = element | {"operations": {name: name for name in pulses}}
    return config


QUA_TARGET = replace(
    AWG_TARGET, write=write_program, owns=(*AWG_TARGET.owns, _PROGRAM_FILE, _CONFIG_FILE)
)
