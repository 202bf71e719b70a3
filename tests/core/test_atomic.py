import pytest

from monitor.core.atomic import replacing_files
from monitor.errors import InputError


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_appear_only_when_all_are_written(tmp_path):
    folder = tmp_path / "new" / "out"
    with replacing_files(folder) as drafts:
        (drafts / "a").write_text("first")
        assert not (folder / "a").exists()
    with pytest.raises(KeyboardInterrupt), replacing_files(folder) as drafts:
        (drafts / "a").write_text("second")
        raise KeyboardInterrupt
    assert contents(folder) == {"a": "first"}
    with replacing_files(folder) as drafts:
        (drafts / "a").write_text("third")
        (drafts / "b").write_text("more")
    assert contents(folder) == {"a": "third", "b": "more"}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/out: Not a directory"), replacing_files(tmp_path / "file/out"):
        pass
