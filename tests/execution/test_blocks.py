import math

from hypothesis import given, settings
from hypothesis import strategies as st

from eivci.execution.plan import Collector, Finished, cut

seeded = settings(derandomize=True, deadline=None, database=None)


def join(pieces):
    return {"units": [unit for piece in pieces for unit in piece["units"]]}


def finished(block):
    return Finished(block, {"units": list(block)})


@seeded
@given(st.integers(0, 50), st.integers(0, 500), st.integers(1, 60), st.integers(1, 9))
def test_blocks_cover_the_units_evenly(start, size, most, cores):
    units = range(start, start + size)
    blocks = cut(units, most, cores)
    sizes = [len(block) for block in blocks]
    assert [unit for block in blocks for unit in block] == list(units)
    assert max(sizes) <= most and max(sizes) - min(sizes) <= 1
    assert len(blocks) % cores == 0 or len(blocks) == max(size, 1)
    assert len(blocks) < math.ceil(size / most) + cores or size == 0


@seeded
@given(st.integers(1, 300), st.randoms(use_true_random=False))
def test_pieces_are_joined_in_order_however_they_arrive(size, random):
    blocks = cut(range(5, 5 + size), 2, 1)
    random.shuffle(blocks)
    collector, arrived = Collector(join, 5), set()
    for block in blocks:
        collector.add(finished(block))
        arrived.update(block)
        stop = min(set(range(5, size + 6)) - arrived)
        assert collector.leading() == (finished(range(5, stop)) if stop > 5 else None)
        assert collector.done == len(arrived)


def test_joining_is_not_quadratic_and_holds_few_pieces_even_behind_a_slow_block():
    size, copied, widest = 20_000, 0, 0

    def counting_join(pieces):
        nonlocal copied, widest
        copied += sum(len(piece["units"]) for piece in pieces)
        widest = max(widest, len(pieces))
        return join(pieces)

    collector = Collector(counting_join, 0)
    for unit in [*range(1, size), 0]:
        collector.add(finished(range(unit, unit + 1)))
    assert collector.leading() == finished(range(size))
    assert copied < size * math.log2(size)
    assert widest < 50
