"""The engine that draws shots of a narrow lattice row by row, with no state vector."""
