import pytest

import mcmc_tailse as mt
from mcmc_tailse._cli.following import Follower


def rows(*values):
    return "".join(f"{value},1.5\n" for value in values)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def values(follower):
    return follower.table.columns()["a"][follower.old_rows :].tolist()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "log").write_text("a,b\n" + rows(1, 2, 3))
    return tmp_path / "log"


def test_a_line_counts_once_it_is_whole(path):
    follower = Follower(path)
    for text, expected in [("4", [1, 2, 3]), ("4,1.5\n", [1, 2, 3, 44]), ("", [1, 2, 3, 44])]:
        append(path, text)
        assert not follower.read_new()
        assert values(follower) == expected


@pytest.mark.parametrize("new", [(7, 8), (7, 8, 9), (7, 8, 9, 10)], ids=len)
def test_a_rewritten_file_is_read_again(path, new):
    follower = Follower(path)
    follower.read_new()
    path.write_text("a,b\n" + rows(*new))
    with pytest.warns(mt.DrawsWarning, match="truncated or replaced"):
        assert follower.read_new()
    assert values(follower) == list(new)


def test_an_earlier_runs_rows_do_not_count(path):
    follower = Follower(path, left_over=True)
    follower.read_new()
    assert follower.rows == 0
    append(path, rows(4, 5))
    with pytest.warns(mt.DrawsWarning, match="3 rows of an earlier run"):
        follower.read_new()
    assert values(follower) == [4, 5]


def test_a_log_that_is_written_again_with_its_old_rows_says_so(tmp_path):
    path, rows = tmp_path / "beast.log", [f"{i}\t{i / 7:.12f}\n" for i in range(60)]
    path.write_text("".join(["state\tx\n", *rows[:40]]))
    follower = Follower(path, left_over=True)
    path.write_text("".join(["# resumed\nstate\tx\n", *rows]))
    with pytest.warns(mt.DrawsWarning, match="rows that it held before"):
        follower.read_new()
    assert follower.rows == 60
