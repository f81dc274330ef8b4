"""Conversions to Pulser's units: rad/µs, ns and µm."""

import math

TWO_PI = 2 * math.pi
MHZ = TWO_PI
"""One MHz of ordinary frequency, in rad/µs."""
NS = 1e-3
"""One nanosecond, in µs."""
