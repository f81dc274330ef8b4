"""What another core can compile while the first run after installing chooses its angles."""

from contextlib import AbstractContextManager

from rydparity.common.compute.compiled_loops import compile_meanwhile, is_worth_compiling_ahead
from rydparity.physics import taylor_steps
from rydparity.protocols.optimal import block_steps
from rydparity.protocols.two_pause import hold_times

# Under ``auto`` the search's loops take the other core so long that it can do nothing more.
_NEEDED_BY = {"two-pause": [hold_times], "robust": [block_steps], "auto": [block_steps]}


def get_ready_for(protocol: str) -> AbstractContextManager[None]:
    """Return a context in which another core compiles the loops that a protocol will need.

    The protocol itself is not imported, so that this can begin before Pulser has loaded.
    """
    modules = [taylor_steps, *_NEEDED_BY.get(protocol, [])]
    missing = (m.call_each_loop for m in modules if is_worth_compiling_ahead(m.LAST_LOOP))
    return compile_meanwhile(*missing)
