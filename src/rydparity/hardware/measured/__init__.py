"""What a lab has measured of its optics: its traps, and its modulators."""
