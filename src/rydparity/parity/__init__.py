"""Terms onto lattice sites and plaquettes, proved over GF(2)."""
