from arcwise.data.cache.checksums import SEAL, is_intact, seal


def test_no_change_to_a_sealed_file_or_to_the_seal_goes_unnoticed(tmp_path):
    (tmp_path / "a").write_bytes(b"weights")
    (tmp_path / "b").write_bytes(b"graph")
    assert not is_intact(tmp_path)
    seal(tmp_path, "ab")
    for path in (tmp_path / name for name in ("a", "b", SEAL)):
        good = path.read_bytes()
        flipped = [good[:k] + bytes([good[k] ^ 1]) + good[k + 1 :] for k in range(len(good))]
        for bad in (*flipped, good[:-1], good + b"\0", bytes(len(good)), b"", b"{}", b"[1]"):
            path.write_bytes(bad)
            assert not is_intact(tmp_path), bad
        path.unlink()
        assert not is_intact(tmp_path)
        path.write_bytes(good)
        assert is_intact(tmp_path)
