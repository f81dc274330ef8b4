"""Parity layouts: placing terms on a lattice, proving the result over GF(2), and decoding shots."""
