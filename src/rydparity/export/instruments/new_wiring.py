"""A commented wiring file to start from, with an output for all that a profile's lab plays."""

import json
from collections.abc import Iterator

from rydparity.common.units import MHZ
from rydparity.export.instruments.wiring import FORMAT, VERSION
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile

_HEADROOM = 1.2  # The assumed response reaches this far past the channel's limit.
_HEADER = f"""\
# What drives each beam of a lab. EVERY number here is assumed: put in what you have measured.
format = "{FORMAT}"
version = {VERSION}
assumed = ["outputs"]           # strike it out once you have measured them
"""
_OUTPUT = """
[outputs.{name}]
channel = {channel}
sample_rate_mhz = 1000
carrier_mhz = 250               # the RF at Δ = 0
passes = 1                      # Δ/2π = passes × (f − carrier); negative for the −1st order
# Shares of full scale, and the {what} in MHz that each gives. Straight lines join the points.
response = [[0, 0], [1, {peak:.4g}]]
delay_ns = 0                    # the light comes this late, so it is played this early
"""
_TWO_PHOTON = """\
# shaped_beam_nm = 420          # of two beams, the one that this output shapes
# light_shift = [[0, 0], [1, 0.5]]  # how far each share raises the resonance, in MHz; it is undone
"""
_OPTIONAL = """
# Any output, and any pair of deflectors, may also have:
# granularity = 16              # segments and pauses are multiples of so many samples
# segment_min_samples = 32
# memory_samples = 64000000

# [deflectors.spots]            # a crossed pair, which takes the outputs spots_x and spots_y
# channels = {local}
# sample_rate_mhz = 1000
# centre_mhz = [100, 100]       # the tones that light x = 0 and y = 0
# mhz_per_um = [0.4, 0.4]
# band_mhz = [75, 125]
# tone_amplitude = 0.2          # of each tone, as a share of full scale
# settling_ns = 500

# [triggers.camera]
# marks = "end"                 # or "start"; or "light" or "pattern", with a channel
# length_ns = 1000

# [slms.traps]                  # with channels = [...], it shows their patterns instead
# pixels = [512, 512]
# pixel_um = 15
# wavelength_nm = 850
# focal_length_mm = 10
# beam_waist_mm = 3
# offset_um = [100, 0]          # where x = y = 0 lies, seen from the zeroth order
"""


def wiring_text(profile: Profile) -> str:
    """Return a wiring file that can play whatever is compiled for the profile."""
    local = [name for name, c in profile.device.channels.items() if c.addressing == "Local"]
    return "".join([_HEADER, *_outputs(profile), _OPTIONAL.format(local=json.dumps(local))])


def _outputs(profile: Profile) -> Iterator[str]:
    for channel_id, channel in profile.device.channels.items():

        def output(suffix: str, what: str, limit: float | None, own: str = channel_id) -> str:
            name = (
                own + suffix if own.isidentifier() and own.isascii() else json.dumps(own + suffix)
            )
            peak = _HEADROOM * (limit or 100 * MHZ) / MHZ
            return _OUTPUT.format(name=name, channel=json.dumps(own), what=what, peak=peak)

        if channel.max_amp != 0:
            yield output("", "Ω/2π", channel.max_amp)
        if channel.basis == RYDBERG_BASIS:
            yield _TWO_PHOTON
        elif channel.addressing == "Local":
            for sign, suffix in ((1, "_shift_up"), (-1, "_shift_down")):
                if profile.light_shift_sign != -sign:
                    yield output(suffix, "shift", sign * (channel.max_abs_detuning or 100 * MHZ))
                    yield 'plays = "light_shift"\n'
