import numpy as np
import pytest

from rydparity.common.compute import result_cache
from rydparity.common.compute.result_cache import remember


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDPARITY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def recall(parts, value):
    return remember("numbers", parts, lambda: np.array([value]))[0]


def test_a_result_is_computed_once_for_equal_parts(folder):
    assert [recall(["a", np.zeros(2)], value) for value in (1j, 2)] == [1j, 1j]
    others = (["a", np.zeros((2, 1))], ["a", np.zeros(2, int)], ["a", np.array([0, 1e-300])], ["a"])
    assert [recall(parts, 3) for parts in others] == [3] * 4


@pytest.mark.parametrize("damage", ["empty", "cut", "one bit", "another entry", "a folder"])
def test_a_damaged_entry_is_computed_again(folder, damage):
    recall(["other"], 7)
    (other,) = folder.glob("*/*")
    recall(["own"], 1)
    (entry,) = set(folder.glob("*/*")) - {other}
    content = entry.read_bytes()
    changed = {"empty": b"", "cut": content[:-1], "another entry": other.read_bytes()}
    entry.write_bytes(changed.get(damage, content[:-1] + bytes([content[-1] ^ 1])))
    if damage == "a folder":
        entry.unlink()
        entry.mkdir()
    assert recall(["own"], 2) == 2


def test_a_cache_that_cannot_be_written_is_passed_over(folder):
    folder.write_text("a file")
    assert [recall(["own"], value) for value in (1, 2)] == [1, 2]


def test_the_cache_does_not_grow_without_end(folder, monkeypatch):
    monkeypatch.setattr(result_cache, "_MOST_ENTRIES", 4)
    assert [recall([number], number) for number in range(20)] == list(range(20))
    assert 0 < len(list(folder.glob("*/*"))) <= 4
