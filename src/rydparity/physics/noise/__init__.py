"""The noise sources, each stated once for pulse design, the budget and the emulators."""
