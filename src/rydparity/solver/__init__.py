"""The QAOA loop, and the decoding of measured bit strings into answers."""
