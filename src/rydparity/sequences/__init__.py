"""Turn registers, gates and angles into a ``pulser.Sequence``."""
