import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from arcwise.models.encoders import vector_cache
from arcwise.models.encoders.subwords import windows_over
from arcwise.models.encoders.vector_cache import VectorCache
from arcwise.parser import ArcwiseError

SENTENCES = [[str(k + j) for j in range(1 + k % 5)] for k in range(60)]


class Counting:
    """Gives each word its own number, and notes what it was asked."""

    def __init__(self):
        self.read = []

    def __call__(self, sentences):
        self.read += map(tuple, sentences)
        return np.array([np.full((2, 3), int(form)) for each in sentences for form in each], float)


def test_windows_read_each_subword_once():
    for length in range(60):
        for size in (1, 4, 9):
            found = windows_over(length, size)
            assert [k for _, read in found for k in read] == list(range(length))
            assert all(len(span) <= size and set(read) <= set(span) for span, read in found)


def test_runs_side_by_side_encode_each_sentence_once(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_cache, "CHUNK_WORDS", 10)
    encoder, caches = Counting(), [VectorCache(tmp_path) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda cache: cache.fill(SENTENCES * 2, lambda: encoder, False), caches))
    assert sorted(encoder.read) == sorted(map(tuple, SENTENCES))
    for cache in (*caches, pickle.loads(pickle.dumps(caches[0]))):
        assert np.array_equal(cache.read(SENTENCES[::-1]), Counting()(SENTENCES[::-1]))
    VectorCache(tmp_path).fill(SENTENCES, pytest.fail, False)  # no encoder is even loaded


def test_a_write_that_was_cut_short_is_not_misread(tmp_path):
    VectorCache(tmp_path).fill(SENTENCES[:20], Counting, False)
    with open(tmp_path / "vectors", "ab") as file:
        file.write(b"\xff" * 17)
    (tmp_path / "index").write_bytes((tmp_path / "index").read_bytes()[:-5])
    cache, encoder = VectorCache(tmp_path), Counting()
    cache.fill(SENTENCES, lambda: encoder, False)
    assert len(encoder.read) == 41
    assert np.array_equal(cache.read(SENTENCES), Counting()(SENTENCES))


def test_a_deleted_file_does_not_make_the_index_point_into_new_rows(tmp_path):
    first, second = SENTENCES[:30], SENTENCES[30:]
    VectorCache(tmp_path).fill(first, Counting, False)
    (tmp_path / "vectors").unlink()
    VectorCache(tmp_path).fill(second, Counting, False)
    cache, encoder = VectorCache(tmp_path), Counting()
    cache.fill(SENTENCES, lambda: encoder, False)
    assert sorted(encoder.read) == sorted(map(tuple, first))
    assert np.array_equal(cache.read(SENTENCES), Counting()(SENTENCES))
    VectorCache(tmp_path).fill(SENTENCES, pytest.fail, False)


@pytest.mark.parametrize("name", ["vectors", "index"])
def test_any_damage_is_repaired_before_or_during_a_run(tmp_path, name):
    sentences, path = SENTENCES[1:3], tmp_path / name
    VectorCache(tmp_path).fill(sentences, Counting, False)
    good = {each: each.read_bytes() for each in (tmp_path / "vectors", tmp_path / "index")}
    data = good[path]
    flipped = [data[:k] + bytes([data[k] ^ 128]) + data[k + 1 :] for k in range(0, len(data), 3)]
    for bad in (*flipped, bytes(len(data)), data[7:], b""):
        for each, content in good.items():
            each.write_bytes(content)
        (running := VectorCache(tmp_path)).fill(sentences, pytest.fail, False)
        path.write_bytes(bad)
        assert (running.read(sentences) is None) == (name == "vectors")
        for cache in (VectorCache(tmp_path), running):
            cache.fill(sentences, Counting, False)
            assert np.array_equal(cache.read(sentences), Counting()(sentences))


def test_a_cache_that_cannot_be_written_says_what_to_do(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ArcwiseError, match="set ARCWISE_CACHE"):
        VectorCache(tmp_path / "file" / "cache").fill(SENTENCES, Counting, False)
