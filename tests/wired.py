"""Exports and wirings for the tests of instruments, and an independent demodulator."""

import csv
import tomllib
import warnings
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest
import tomlkit
from scipy.signal import hilbert
from support import EXAMPLES, TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.common.writing import json_bytes
from rydparity.export.targets.manifest import manifest_header
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash


def quietly(make, *arguments, **options):
    """What a protocol says about its choice of spacing or gate does not concern instruments."""
    with warnings.catch_warnings(action="ignore", category=rp.RydparityWarning):
        return make(*arguments, **options)


@cache
def gate(profile, protocol):
    return quietly(rp.gate, 0.6, profile=profile, protocol=protocol)


@cache
def program(profile, protocol="cz", depth=1, shape=(2, 3)):
    options = {"profile": profile, "protocol": protocol, "angles": TWO_LAYERS[:1] * depth}
    return quietly(rp.compile, bipartite(*shape, signs=shape != (2, 3)), **options)


def store(made, folder):
    """The two files of an export that instruments are made from, without the export's checks."""
    content = sequence_bytes(made.sequence)
    manifest = manifest_header(made.sequence, made.profile, made.protocol, [])
    folder.mkdir()
    (folder / "sequence.json").write_bytes(content)
    manifest["sequence_sha256"] = sequence_hash(content)
    (folder / "manifest.json").write_bytes(json_bytes(manifest))
    return folder


def example(profile, **for_every_output):
    wiring = tomllib.loads((EXAMPLES / f"wiring-{profile}.toml").read_text("utf-8"))
    for section in (*wiring["outputs"].values(), *wiring.get("deflectors", {}).values()):
        section.update(for_every_output)
    return wiring


def toml_file(path, wiring):
    path.write_text(tomlkit.dumps(wiring), "utf-8")
    return path


def write(made, wiring, folder, target="awg"):
    """The record and the folder of what is written for a compiled gate or program."""
    export = folder / "export" if (folder / "export").exists() else store(made, folder / "export")
    file, out = toml_file(folder / "wiring.toml", wiring), folder / "out"
    return rp.write_instruments(export, wiring=file, target=target, out=out, overwrite=True), out


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def played(out, output, length=0):
    """Every sample that an output plays, as a share of full scale."""
    segments = dict(np.load(out / "segments.npz"))
    plays = [row for row in rows(out / "playlist.csv") if row["output"] == output]
    signal, end = np.zeros(0), 0
    for row in plays:
        start, data = int(row["start_sample"]), segments[row["segment"]]
        assert data.dtype == np.int16 and start >= end
        signal, end = (
            np.concatenate([signal, np.zeros(start - end), data / 32767]),
            start + len(data),
        )
    return np.pad(signal, (0, max(length - len(signal), 0)))


def light(out, record, name, wiring):
    """The response in rad/µs and the light's phase less its light shift, at each ns."""
    output, duration = wiring["outputs"][name], record["duration_ns"]
    rate, early = output["sample_rate_mhz"], record["lead_ns"] - output.get("delay_ns", 0)
    signal = played(out, name, 2 ** int(np.ceil(np.log2((duration + early + 99) * rate / 1000))))
    count = np.arange(len(signal))
    envelope = hilbert(signal) * np.exp(-2j * np.pi * output["carrier_mhz"] * count / rate)
    size = 2 * np.pi * np.interp(abs(envelope), *np.transpose(output["response"]))
    shift = np.interp(abs(envelope), *np.transpose(output.get("light_shift", [[0, 0], [1, 0]])))
    phase = output.get("passes", 1) * np.angle(envelope) - 2 * np.pi * shift.cumsum() / rate
    at = np.arange(duration) + 0.5, (count + 0.5) * 1000 / rate - early
    return np.interp(*at, size), np.angle(np.interp(*at, abs(size) * np.exp(1j * phase)))


def needs(module, extra):
    return pytest.mark.skipif(not find_spec(module), reason=f'needs pip install ".[{extra}]"')
