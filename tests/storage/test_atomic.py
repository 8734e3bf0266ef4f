import os
import stat

import pytest

from symssm.errors import FileError
from symssm.storage.atomic import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def test_writes_utf8_and_leaves_nothing_else(tmp_path):
    atomic_write(str(tmp_path / "a.txt"), "ρ\n")
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == {"a.txt": b"\xcf\x81\n"}


@posix
def test_keeps_permissions_and_links(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    ordinary = target.stat().st_mode
    target.chmod(0o640)
    link.symlink_to(target)
    atomic_write(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    atomic_write(tmp_path / "fresh", "")
    assert (tmp_path / "fresh").stat().st_mode == ordinary


@posix
def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        atomic_write(pipe, "text")
        assert reader.read() == b"text"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(28, "No space left"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch, failure, seen):
    def fail(_):
        raise failure

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        atomic_write(tmp_path / "a", "new")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a": "old"}


def test_bad_paths(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "a", tmp_path / "a\0b", None):
        with pytest.raises(FileError, match="Cannot write"):
            atomic_write(path, "text")
