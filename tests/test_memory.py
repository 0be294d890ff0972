"""The memory that set-ups and files may count on."""

import pytest

from spcd import _memory


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_limit_counts(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_memory, "_CONTROL_GROUP", tmp_path)
    measure, file = _memory.machine_memory.__wrapped__, tmp_path / name
    physical = measure()
    file.parent.mkdir(exist_ok=True)
    file.write_text("max\n")
    assert measure() == physical > 10**6
    file.write_text("1000000\n")
    assert measure() == 10**6
