"""The jobs that rydparity does, from end to end: the Python API."""
