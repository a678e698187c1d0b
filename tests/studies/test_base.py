import pytest

from blockflow import BlockflowError, studies
from blockflow.model.parameters import Flag, Parameter
from blockflow.studies.base import File, ReadOptions, SettingError, StudySettings


class Settings(StudySettings):
    length = Parameter(1, "m")
    count = Parameter(2, integer=True)
    sizes = Parameter([1, 2], shape="vector")
    limit = Parameter(None)
    wet = Flag()
    data = File()
    options = ReadOptions()


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("length", "0,85", 0.85),
        ("length", "0,125", 0.125),
        ("length", " 2*50 ", 100),
        ("length", "−3", -3),
        ("count", "3", 3),
        ("limit", "", None),
        ("wet", "True", True),
        (
            "options",
            "sheet='Day ahead' missing=[-1, 99] time=false",
            {"sheet": "Day ahead", "missing": [-1, 99], "time": False},
        ),
    ],
)
def test_a_value_is_read_as_a_person_types_it(name, typed, value):
    assert getattr(Settings(**{name: typed}), name) == value


@pytest.mark.parametrize("typed", ["[1.5, 400]", "1.5,400", "1,5; 400"])
def test_a_list_may_be_typed_three_ways(typed):
    assert list(Settings(sizes=typed).sizes) == [1.5, 400]


@pytest.mark.parametrize(
    ("name", "typed", "words"),
    [
        ("length", "1,500", "1500 or 1.500"),
        ("length", "", "needs a number"),
        ("length", "[1, 2]", "one number"),
        ("length", "NaN", "not a number"),
        ("length", "long", "length"),
        ("count", "2.5", "whole number"),
        ("wet", "perhaps", "true or false"),
        ("data", 3, "file name"),
        ("options", "dmy", "like date_order=dmy"),
    ],
)
def test_a_bad_value_names_its_setting(name, typed, words):
    with pytest.raises(SettingError, match=words) as caught:
        Settings(**{name: typed})
    assert caught.value.setting == name


def test_an_unknown_study_is_met_with_the_nearest():
    with pytest.raises(BlockflowError, match="did you mean 'sizing'"):
        studies.get("sising")
