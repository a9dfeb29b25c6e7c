"""`vary` gives the variants that a person who writes it means."""

import pytest

from eegdem import InputError
from eegdem.settings import vary
from eegdem.settings.loading import load_job, load_variants


def variants_of(given, *changes):
    return list(load_variants("standard", [("vary", given), *changes])[0])


def test_a_block_gives_each_combination_with_the_first_values_first():
    found = variants_of({"seed": [3, 1], "preprocessing": {"epoch_seconds": [8, 2]}})
    pairs = [(job.seed, job.preprocessing.epoch_seconds) for _, job in found]
    assert pairs == [(3, 8), (3, 2), (1, 8), (1, 2)]
    assert found[1].varied == {"seed": 3, "preprocessing.epoch_seconds": 2}


def test_a_list_of_blocks_varies_one_thing_at_a_time():
    found = variants_of([{"seed": [3, 1, 1]}, {"models.kernel-ridge.penalty": [5, 6, 7]}])
    pairs = [(job.seed, job.models["kernel-ridge"].penalty) for _, job in found]
    assert pairs == [(3, 5), (1, 5), (3, 6), (3, 7)]


def test_the_job_itself_is_its_first_variant():
    assert load_job("standard", [("vary.seed", [7, 8])])[0].seed == 7


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"seed": 1}, r"vary\.seed: It needs a list"),
        ({"seed": []}, r"vary\.seed: It needs a list"),
        (["seed"], "maps settings to lists"),
        ({"name": ["a", "b"]}, "All variants share it"),
        ({"preprocessing.epoch_second": [4]}, "Did you mean 'epoch_seconds'"),
        ({"preprocessing.epoch_seconds": [4, -1]}, r"variant preprocessing\.epoch_seconds=-1"),
        ({"models.svn.C": [1]}, "unknown model 'svn'"),
        ({key: list(range(1, 100)) for key in "abcdefgh"}, "over the limit of 500"),
    ],
)
def test_a_bad_vary_names_the_setting(given, said):
    with pytest.raises(InputError, match=said):
        variants_of(given)


def test_setting_a_varied_key_is_refused_since_it_would_change_nothing():
    with pytest.raises(InputError, match="seed is varied"):
        variants_of({"seed": [0, 1]}, ("seed", 5))


@pytest.mark.parametrize(
    ("only", "rows"),
    [
        ({"seed": 1}, [3, 4, 5]),
        ({"seed": ["1"], "data.channels": ["[O1, O2]"]}, [4]),
        ({"seed": ["0,1"], "data.channels": ("O1", "O2")}, [1, 4]),
        ({"data.channels": ["10-20,null"]}, [0, 2, 3, 5]),
    ],
)
def test_only_takes_values_as_they_are_or_as_text(only, rows):
    every = vary.combinations([{"seed": [0, 1], "data.channels": ["10-20", ["O1", "O2"], None]}])
    assert vary.chosen(every, only) == [every[row] for row in rows]


def test_only_refuses_a_value_that_is_not_listed():
    with pytest.raises(InputError, match=r"not give seed the value 2\. Choose among 0, 1"):
        vary.chosen(vary.combinations([{"seed": [0, 1]}]), {"seed": ["2"]})
