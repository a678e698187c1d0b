import os

import pytest

from blockflow.model.errors import BlockflowError
from blockflow.model.files import atomic, read_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_text_is_read_with_or_without_a_mark(tmp_path, encoding, mark):
    (tmp_path / "a").write_bytes((mark + "{m³ 水 🌊}").encode(encoding))
    assert read_text(tmp_path / "a") == "{m³ 水 🌊}"


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_bytes("one\n20 °C".encode("cp1252"))
    with pytest.raises(BlockflowError, match=r"line 2.*save the file as UTF-8"):
        read_text(tmp_path / "a")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "a").write_text("12345")
    assert read_text(tmp_path / "a", 5) == "12345"
    with pytest.raises(BlockflowError, match="larger than"):
        read_text(tmp_path / "a", 4)


@pytest.mark.parametrize("name", ["", "a\0b", None, 3])
def test_what_is_not_a_file_name_is_refused(name):
    with pytest.raises(BlockflowError, match="not a file name"):
        read_text(name)


@posix
def test_folders_and_pipes_are_neither_read_nor_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(BlockflowError, match="not a file"):
            read_text(path)
        with pytest.raises(BlockflowError, match="not a file"), atomic(path):
            pass


@pytest.mark.parametrize(("raised", "seen"), [(OSError, BlockflowError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, raised, seen):
    path = tmp_path / "r.csv"
    path.write_text("old")
    with pytest.raises(seen), atomic(path) as temporary:
        temporary.write_text("half")
        raise raised
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_new_file_has_the_suffix_while_written_and_the_usual_permissions(tmp_path):
    with atomic(tmp_path / "r.png") as temporary:
        assert temporary.suffix == ".png"
    (tmp_path / "usual").touch()
    assert (tmp_path / "r.png").stat().st_mode == (tmp_path / "usual").stat().st_mode


@posix
def test_writing_follows_a_link_and_keeps_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with atomic(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(BlockflowError, match=r"no folder .*absent"), atomic(tmp_path / "absent" / "r.csv"):
        pass
