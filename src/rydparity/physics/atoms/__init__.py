"""The Rydberg levels of rubidium beyond C6/r⁶ (the paper's appendix D), from ARC."""
