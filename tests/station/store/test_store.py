import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.metrology.events import Note
from station.metrology.samples import Sample, Samples
from station.store import FILE, Store, StoreError
from station.store.chunks import pack, unpack

concentrations = st.one_of(
    st.lists(st.floats(), min_size=5, max_size=5),
    st.lists(st.floats(width=32), min_size=5, max_size=5),
    st.lists(st.integers(-(2**31), 2**31).map(lambda n: n / 1000) | st.just(np.nan), min_size=5, max_size=5),
)


@given(concentrations, concentrations, st.lists(st.integers(0, 2**63 - 1), min_size=5, max_size=5))
def test_chunks_lose_nothing(no, nox, status):
    samples = Samples.of(np.arange(5) * 10_000 + 1_700_000_000_000, 10_000, no, nox, status=status)
    for ours, theirs in zip(unpack(pack(samples), 5).columns, samples.columns, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_whole_day_with_uneven_stamps_loses_nothing():
    random = np.random.default_rng(1)
    t_ms = 1_700_000_000_000 + np.cumsum(random.integers(9_900, 10_100, 8640))
    no, nox = random.normal(20, 5, (2, 8640))
    samples = Samples.of(t_ms, 10_000, no.round(2), nox, state=random.integers(0, 4, 8640))
    for ours, theirs in zip(unpack(pack(samples), 8640).columns, samples.columns, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_changed_byte_in_a_chunk_is_noticed():
    data = bytearray(pack(Samples.of(np.arange(100), 1, np.linspace(0, 1, 100))))
    data[len(data) // 2] ^= 1
    with pytest.raises(ValueError):
        unpack(bytes(data), 100)


def test_sealing_keeps_every_sample_even_with_equal_stamps(tmp_path):
    rows = [
        Sample(t, 1000, no, np.nan, np.nan, 1, 0, 2**62 + 1)
        for t, no in ((5, 1.5), (5, 2.5), (90_000_000, 3))
    ]
    with Store(tmp_path) as store:
        for row in rows:
            store.samples.append("a", [row])
        store.samples.seal("a")
        read = store.samples.read("a", 0, np.inf, ())
    assert (list(read.no), set(read.status)) == ([1.5, 2.5, 3], {2**62 + 1})


def test_a_failed_transaction_leaves_no_event_even_in_memory(tmp_path):
    with Store(tmp_path) as store:
        with pytest.raises(KeyError), store.writing():
            store.events.append("a", Note(reason="lost"), 0, 0, "")
            assert len(store.events.all()) == 1
            raise KeyError
        store.events.append("a", Note(reason="kept"), 0, 0, "")
        assert [event.fact.reason for event in store.events.all()] == ["kept"]


def test_a_newer_store_is_left_alone(tmp_path):
    Store(tmp_path).close()
    connection = sqlite3.connect(tmp_path / FILE)
    connection.execute("PRAGMA user_version = 99")
    connection.close()
    with pytest.raises(StoreError, match="newer"):
        Store(tmp_path)
