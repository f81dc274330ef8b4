"""The keys of a wiring file, which says what drives each beam. docs/instruments.md has them all."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Count, Number, Schema
from rydparity.hardware.profiles.file_keys import Positive, PositiveCount, Share
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile

FORMAT, VERSION = "rydparity-wiring", 1


def _require_plain_name(name: str) -> str:
    if not name.isprintable() or name[:1] in "=+-@ ":
        raise ValueError("should be printable, and begin with no space and none of = + - @")
    return name


def _require_rising_shares(points: tuple[tuple[float, float], ...]) -> tuple:
    if points[0] != (0, 0):
        raise ValueError("should begin with [0, 0]: no RF gives no light")
    if (np.diff([share for share, _ in points]) <= 0).any():
        raise ValueError("should list rising shares of full scale")
    return points


def _require_light(points: tuple[tuple[float, float], ...]) -> tuple:
    values = np.array(points)[:, 1]
    if not values.any() or values.min() < 0 < values.max():
        raise ValueError("should reach some value other than 0, and have one sign throughout")
    if (np.diff(np.abs(values[: np.abs(values).argmax() + 1])) < 0).any():
        raise ValueError("should not fall before its peak; smooth the measured curve")
    return points


Name = Annotated[str, Field(max_length=100), AfterValidator(_require_plain_name)]
Channels = Annotated[tuple[str, ...], Field(min_length=1)]
Curve = Annotated[
    tuple[tuple[Share, Annotated[Number, Field(ge=-1e5, le=1e5)]], ...],
    Field(min_length=2),
    AfterValidator(_require_rising_shares),
]
Delay = Annotated[Number, Field(ge=-1e6, le=1e6)]
Coordinate = Annotated[Number, Field(ge=-1e6, le=1e6)]
Port = Annotated[Count, Field(ge=1, le=144)]


class Card(Schema):
    """What one output of a waveform generator can play."""

    sample_rate_mhz: Annotated[Number, Field(ge=10, le=20_000)]
    delay_ns: Delay = 0.0
    granularity: Annotated[PositiveCount, Field(le=4096)] = 1
    segment_min_samples: Annotated[PositiveCount, Field(le=10**5)] = 1
    memory_samples: PositiveCount | None = None


class Output(Card):
    """An output that drives the modulator of one channel's beam."""

    channel: str
    carrier_mhz: Annotated[Number, Field(ge=0, le=10_000)]
    passes: Annotated[int, Field(strict=True, ge=-8, le=8)] = 1
    response: Annotated[Curve, AfterValidator(_require_light)]
    plays: Literal["rabi", "light_shift"] = "rabi"
    phase_rad: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    shaped_beam_nm: Annotated[Number, Field(ge=100, le=20_000)] | None = None
    light_shift: Curve | None = None
    port: Port | None = None

    @property
    def sign(self) -> int:
        """The sign of the response."""
        return -1 if min(value for _, value in self.response) < 0 else 1

    @model_validator(mode="after")
    def _require_sense(self) -> Self:
        if not self.passes:
            raise ValueError("passes cannot be 0")
        if self.plays == "rabi" and (self.sign < 0 or not self.carrier_mhz):
            raise ValueError("an output that plays Ω needs a positive response and carrier_mhz")
        if self.light_shift and self.light_shift[-1][0] < self.response[-1][0]:
            raise ValueError("light_shift must reach as large a share as response does")
        return self


class Deflectors(Card):
    """A crossed pair of acousto-optic deflectors, which takes an output for x and one for y."""

    channels: Channels
    centre_mhz: tuple[Positive, Positive]
    mhz_per_um: tuple[Coordinate, Coordinate]
    band_mhz: tuple[Positive, Positive]
    tone_amplitude: Annotated[Share, Field(ge=1e-3)]
    settling_ns: Annotated[Count, Field(le=10**6)]
    ports: tuple[Port, Port] | None = None

    @model_validator(mode="after")
    def _require_sense(self) -> Self:
        if not self.band_mhz[0] < self.band_mhz[1] < self.sample_rate_mhz / 2:
            raise ValueError("band_mhz must rise, and end below half the sample rate")
        if not all(self.mhz_per_um):
            raise ValueError("mhz_per_um cannot be 0")
        return self


class Trigger(Schema):
    """A digital line."""

    marks: Literal["start", "end", "light", "pattern"]
    channel: str | None = None
    length_ns: Annotated[PositiveCount, Field(le=10**9)] = 100
    margin_ns: Annotated[Count, Field(le=10**6)] = 0
    delay_ns: Delay = 0.0
    port: Port | None = None

    @model_validator(mode="after")
    def _require_sense(self) -> Self:
        if (self.channel is None) != (self.marks in ("start", "end")):
            raise ValueError(
                '"light" and "pattern" need a channel, and "start" and "end" take none'
            )
        return self


class Slm(Schema):
    """A phase modulator in the back focal plane of a lens. With no channels it makes the traps."""

    channels: tuple[str, ...] = ()
    pixels: tuple[Annotated[Count, Field(ge=32, le=4200)], Annotated[Count, Field(ge=32, le=4200)]]
    pixel_um: Annotated[Number, Field(ge=0.5, le=1000)]
    wavelength_nm: Annotated[Number, Field(ge=100, le=20_000)]
    focal_length_mm: Annotated[Number, Field(ge=0.1, le=10_000)]
    beam_waist_mm: Annotated[Number, Field(ge=0.01, le=1000)]
    offset_um: tuple[Coordinate, Coordinate]

    @property
    def field_um(self) -> float:
        """The width λf/p of the field that the SLM can light, around its zeroth order."""
        return self.wavelength_nm * self.focal_length_mm / self.pixel_um


class Wiring(Schema):
    """The instruments of a lab, and what each of them does to the light."""

    format: Literal["rydparity-wiring"] = "rydparity-wiring"
    version: Literal[1] = 1
    assumed: tuple[str, ...] = ()
    outputs: dict[Name, Output] = Field(default_factory=dict)
    deflectors: dict[Name, Deflectors] = Field(default_factory=dict)
    triggers: dict[Name, Trigger] = Field(default_factory=dict)
    slms: dict[Name, Slm] = Field(default_factory=dict)

    def cards(self) -> Iterator[tuple[str, Card]]:
        """Yield every analog output with its name. A pair of deflectors has NAME_x and NAME_y."""
        yield from self.outputs.items()
        for name, pair in self.deflectors.items():
            yield from ((f"{name}_{axis}", pair) for axis in "xy")


def read_wiring(path: Path, profile: Profile) -> Wiring:
    """Read a wiring file for this profile's lab. Any ``InputError`` starts with the file's name."""
    text = reading.read_text(path)
    with reading.prefix_errors(path):
        document = reading.parse_toml(text)
        reading.require_format(document, FORMAT, VERSION)
        wiring = reading.validate_document(Wiring, document)
        _require_known_channels(wiring, profile)
        _require_one_of_each(wiring)
    return wiring


def _require_known_channels(wiring: Wiring, profile: Profile) -> None:
    channels = profile.device.channels
    local = [name for name, channel in channels.items() if channel.addressing == "Local"]

    def require(key: str, name: str | None, known: list[str], kind: str = "") -> None:
        if name is not None and name not in known:
            listed = ", ".join(known) or "it has none"
            raise InputError(f"{key}: {name!r} is no {kind}channel of {profile.name} ({listed})")

    for name, output in wiring.outputs.items():
        require(f"outputs.{name}.channel", output.channel, list(channels))
        is_rydberg = channels[output.channel].basis == RYDBERG_BASIS
        if is_rydberg and output.plays == "light_shift":
            raise InputError(f"outputs.{name}.plays: only a Raman channel plays light shifts")
        if not is_rydberg and output.light_shift:
            raise InputError(f"outputs.{name}.light_shift: it is undone on Rydberg channels only")
    for name, trigger in wiring.triggers.items():
        require(f"triggers.{name}.channel", trigger.channel, list(channels))
    for section, members in (("deflectors", wiring.deflectors), ("slms", wiring.slms)):
        for name, member in members.items():
            for channel in member.channels:
                require(f"{section}.{name}.channels", channel, local, "local ")


def _require_one_of_each(wiring: Wiring) -> None:
    """Refuse two sections with one name or one task, of which neither could be preferred."""
    names = [*(name for name, _ in wiring.cards()), *wiring.triggers]
    tasks = [(name, "have the same name") for name in names if names.count(name) > 1]
    for name, output in wiring.outputs.items():
        what = "Ω" if output.plays == "rabi" else f"the light shifts of the sign {output.sign:+}"
        tasks.append((name, f"play {what} of {output.channel}"))
    for name, pair in wiring.deflectors.items():
        tasks += [(name, f"steer {channel}") for channel in set(pair.channels)]
    owners: dict[str, str] = {}
    for name, task in tasks:
        if task in owners:
            raise InputError(f"{owners[task]} and {name} both {task}")
        owners[task] = name
