"""The gates that were measured on a machine, as its profile records them."""

from rydparity.common.reading import Count, Number, Schema


class MeasuredGate(Schema):
    """One gate that was measured on the machine."""

    protocol: str
    body: Count
    gamma: Number
