"""Options of a synthesis that do not go together."""

import pytest

from sngrtl import InputError, Problem, synthesize

FUNCTION = Problem(inputs=["x"], function="x*x")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"effort": 2, "time_limit": 1}, "an effort or a time limit"),
        ({"generator": "folded", "gates": 4}, "--gates counts the gates"),
        ({"generator": "gates", "method": "mip"}, "finds tables only"),
        ({"generator": "sobol", "max_error": 0.1}, "choose the generator themselves"),
    ],
)
def test_options_that_disagree_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        synthesize("mul", 8, **keywords)


@pytest.mark.parametrize(
    ("problem", "keywords", "message"),
    [("mul", {"generator": "sobol"}, "makes none"), (FUNCTION, {}, "still to be designed")],
)
def test_a_start_is_refused_where_no_sequence_is_searched_for(problem, keywords, message):
    with pytest.raises(InputError, match=message):
        synthesize(problem, 8, start=synthesize("mul", 8), **keywords)


@pytest.mark.parametrize(("keyword", "flag"), [("max_error", "--max-error"), ("max_area", "--max-area")])
@pytest.mark.parametrize("problem", ["mul", FUNCTION], ids=["circuit", "function"])
def test_a_negative_limit_is_refused(problem, keyword, flag):
    with pytest.raises(InputError, match=f"{flag} must be a number of at least 0"):
        synthesize(problem, 8, **{keyword: -1})
