"""The figures of Dlaska et al. (2022), computed with this package."""
