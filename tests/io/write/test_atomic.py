import pytest

import spatcop as sc
from spatcop.io.write.atomic import replacing


def test_the_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "map.csv.gz"
    with replacing(target) as temporary:
        temporary.write_text("new")
        assert temporary.name.endswith(".csv.gz")
        assert not target.exists()
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "new")]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    def write_half():
        with replacing(target) as temporary:
            temporary.write_text("ne")
            raise failure

    target = tmp_path / "map.csv"
    target.write_text("old")
    with pytest.raises(failure):
        write_half()
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "old")]


def test_a_link_and_permissions_survive(tmp_path):
    target, link = tmp_path / "map.csv", tmp_path / "latest.csv"
    target.touch(0o600)
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(("name", "cause"), [("absent/map.csv", "does not exist"), (".", "folder")])
def test_an_impossible_path_is_explained(tmp_path, name, cause):
    with pytest.raises(sc.InputError, match=cause), replacing(tmp_path / name):
        pass


def test_a_failed_write_names_the_file(tmp_path):
    message = r"Cannot write '.*map\.csv': File too large"
    with pytest.raises(OSError, match=message) as caught, replacing(tmp_path / "map.csv"):
        raise OSError(27, "File too large")
    assert caught.value.errno == 27
