"""Rounding may send a few searches another way. A change to what they find is still named."""

from splitbench.verification.comparison import compare
from tests.invented import best, run, study


def searched(diverted=(), found=20, grid=50):
    """Return a study of 30 searches. The diverted ones end at another step, with `found` iterations."""
    runs = []
    sweeps = []
    for i in range(30):
        step, count = (1.6, found) if i in diverted else (1.5, 20)
        runs.append(run(instance=f"i{i}", iterations_to_target=grid if i == 0 else 50))
        runs.append(run(step=step, instance=f"i{i}", iterations_to_target=count, searched=True))
        sweeps.append(best(instance=f"i{i}", fastest_step=step, fastest_iterations=count, trials=9))
    return study([row | {"iterations": 100} for row in runs], best_steps=sweeps)


def test_a_few_searches_may_find_other_steps():
    found = compare(searched([0, 1], found=21), searched())
    assert found.ok and found.notes == ["2 of 30 searches found other steps, as rounding can make a few"]


def test_a_search_that_finds_another_count_is_named():
    assert "fewest iterations were 20, are 30" in compare(searched([0], found=30), searched()).moved[0]


def test_many_searches_with_other_steps_are_named():
    assert "4 of its 30 searches" in compare(searched(range(4)), searched()).moved[0]


def test_the_coarse_grid_of_a_diverted_search_is_still_compared():
    assert "iterations_to_target was 50, is 60" in compare(searched([0], grid=60), searched()).moved[0]
