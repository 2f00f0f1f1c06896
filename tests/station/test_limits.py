import pytest

from station.errors import InputError
from station.limits import BUILT_IN, exceeds, load_limits


@pytest.mark.parametrize(
    ("value", "limit", "over"),
    [
        (200.4, 200, False),
        (200.5, 200, True),
        (40.54, 40.5, False),
        (40.55, 40.5, True),
        (float("nan"), 40, False),
    ],
)
def test_a_value_is_rounded_to_the_digits_of_its_limit(value, limit, over):
    assert exceeds(value, limit) is over


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_copy_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "ours.toml").write_text(BUILT_IN.read_text(), encoding, newline="\r\n")
    assert load_limits(tmp_path / "ours.toml") == load_limits()


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("allowed = 18", "alowed = 18", "Did you mean 'allowed'"),
        ("value = 40 ", "value = 40,5 ", "decimal point"),
        ("value = 40 ", "value = -40 ", "greater than 0"),
        ('id = "2024/2881"', 'id = "2008/50"', "same id"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cure):
    (tmp_path / "ours.toml").write_text(BUILT_IN.read_text().replace(old, new))
    with pytest.raises(InputError, match=cure):
        load_limits(tmp_path / "ours.toml")
