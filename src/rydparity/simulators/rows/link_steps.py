"""The steps of one link between two rows, played on a tile: a vector for each state of the link."""

from rydparity.common.compute.compiled_loops import inlined_step, inner_loop
from rydparity.common.compute.complex_vectors import PACK, Singles, repeat, times
from rydparity.common.compute.vectors import load, store

_LOW_STEPS, _HIGH_STEPS = 7, 2  # in a run, whose part of a tile then has 16 kB
_PAGE_BITS = 6  # of a vector's place within 4 kB


@inner_loop
def play_steps(
    work: Singles, tile: int, steps: Singles, first: int, bits: int, upwards: bool
) -> None:
    """Apply a link's steps to a tile, or going upwards their transposes in the opposite order.

    They are played in runs. A run is finished on each part of the tile that it keeps to, while
    that part is in the first-level cache. The first run has the low bits, and each later one a few
    high bits, since vectors that are pages apart compete for the same few places in that cache.
    """
    every, done = (PACK << bits) - PACK, 0
    while done < bits:
        if upwards:
            high = bits - done
            low = max(high - _HIGH_STEPS, _LOW_STEPS) if high > _LOW_STEPS else 0
        else:
            low, high = done, min(done + _HIGH_STEPS if done else _LOW_STEPS, bits)
        within = ((2 * PACK << high) - (PACK << low) | (PACK << _PAGE_BITS) - PACK) & every
        part = 0
        while True:
            for number in range(high - low):
                bit = high - 1 - number if upwards else low + number
                _play_step(work, tile, part, within, steps[first + bit], bit, bits, upwards)
            part = (part - (every - within)) & (every - within)
            if not part:
                break
        done += high - low


@inlined_step
def _play_step(
    work: Singles,
    tile: int,
    part: int,
    within: int,
    matrices: Singles,
    bit: int,
    bits: int,
    upwards: bool,
) -> None:
    """Apply a step to the vectors whose places differ from ``part`` only in ``within``'s bits."""
    own, turned, index = PACK << bit, int(upwards), 0
    if len(matrices) > 1 and bit % (bits - 1) == 0:
        target, free = own if (bit > 0) == upwards else 0, within - own
        while True:
            low = tile + part + index
            store(work, low + target, load(work, low) + load(work, low + own))
            index = (index - free) & free  # The next number that has only free bits.
            if not index:
                return
    beside = (own >> 1) | (own << 1) if len(matrices) > 1 else 0
    free = within & ~(own | beside)
    for choice in range(len(matrices)):
        fixed = (choice & 1) * (own >> 1) + (choice >> 1) * (own << 1)
        if (fixed ^ part) & beside & ~within:
            continue
        matrix = matrices[choice]
        a, b = repeat(matrix[0, 0]), repeat(matrix[turned, 1 - turned])
        c, d = repeat(matrix[1 - turned, turned]), repeat(matrix[1, 1])
        while True:
            low = tile + (part | fixed) + index
            zero, one = load(work, low), load(work, low + own)
            store(work, low, times(a, zero) + times(b, one))
            store(work, low + own, times(c, zero) + times(d, one))
            index = (index - free) & free
            if not index:
                break
