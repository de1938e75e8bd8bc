import pytest

from emcflow.storage.cache import Cache
from emcflow.storage.store import Store


@pytest.fixture
def store(tmp_path):
    return Store.create(tmp_path / "store")


def test_what_is_kept_is_not_made_again(store):
    assert Cache(store).kept("a", lambda: b"first") == b"first"
    assert Cache(store).kept("a", lambda: b"second") == b"first"
    assert Cache(store).kept("b", lambda: b"other") == b"other"


def test_a_file_of_another_key_or_an_empty_one_is_not_used(store):
    cache = Cache(store)
    for key in "ab":
        cache.kept(key, key.encode)
    first, second = (store.root / "cache").glob("kept-*")
    second.write_bytes(first.read_bytes())
    first.write_bytes(b"")
    assert [cache.kept(key, lambda: b"again") for key in "ab"] == [b"again"] * 2


def test_a_cache_that_cannot_be_written_stops_nothing(store):
    (store.root / "cache").write_bytes(b"")
    cache = Cache(store)
    cache.tell_progress("Solving", 1, 2)
    assert (cache.kept("a", lambda: b"made"), cache.progress()) == (b"made", None)
