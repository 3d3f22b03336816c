import errno
import os
import stat
import threading

import pytest

from eivci.core.atomic import atomic_write
from eivci.errors import EivciError


def write(path, content=b"new"):
    with atomic_write(path) as file:
        file.write(content)


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "r.csv"
    path.write_bytes(b"old")
    with atomic_write(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert os.listdir(tmp_path) == ["r.csv"]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), EivciError),
    ],
)
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, fault, seen):
    path = tmp_path / "r.csv"
    path.write_bytes(b"old")
    with pytest.raises(seen), atomic_write(path) as file:
        file.write(b"half")
        raise fault
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["r.csv"]


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_permissions(tmp_path):
    path = tmp_path / "r.csv"
    before = os.umask(0o027)
    try:
        write(path)
    finally:
        os.umask(before)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    path.chmod(0o664)
    write(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o664


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_followed(tmp_path, exists):
    target, link = tmp_path / "target", tmp_path / "link"
    if exists:
        target.write_bytes(b"old")
    link.symlink_to(target)
    write(link)
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write(pipe)
    assert pipe.is_fifo()
    reader.join()
    assert received == [b"new"]


def test_a_descriptor_keeps_its_file_and_what_is_in_it(tmp_path):
    path = tmp_path / "log"
    path.write_bytes(b"old ")
    with open(path, "ab") as log:
        write(f"/dev/fd/{log.fileno()}")
        log.write(b" more")
    assert path.read_bytes() == b"old new more"


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("r" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    write(path)
    assert path.read_bytes() == b"new"
