"""Playing sequences in emulators."""
