"""What the engines share: beams, noise draws, clusters of lit atoms and states."""
