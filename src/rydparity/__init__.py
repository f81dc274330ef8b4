"""Parity QAOA with four-body Rydberg gates, compiled to Pulser sequences.

The names in ``__all__`` are the public interface, and every submodule is internal. They are
imported on first use, so that the command line starts without the numerical stack.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
