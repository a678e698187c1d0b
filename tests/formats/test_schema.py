import json

import pytest
from jsonschema import Draft202012Validator

from blockflow.declare import Block
from blockflow.formats import bundled
from blockflow.formats.json_file import from_data
from blockflow.formats.schema import json_schema
from blockflow.model.errors import BlockflowError

VALIDATOR = Draft202012Validator(json_schema())


def test_the_schema_is_a_valid_schema():
    Draft202012Validator.check_schema(json_schema())


def test_a_users_types_stay_out_of_the_schema():
    class NotInTheSchema(Block):
        pass

    assert NotInTheSchema.__name__ not in json_schema()["$defs"]


@pytest.mark.parametrize("name", bundled.names())
def test_bundled_models_match_the_schema(name):
    VALIDATOR.validate(json.loads(bundled.find(name).read_bytes()))


@pytest.mark.parametrize(
    "block",
    [
        {"type": "Tnak"},
        {"area": 1},
        {"type": "Tank"},
        {"type": "Tank", "area": 0},
        {"type": "Tank", "area": True},
        {"type": "Tank", "area": 1, "colour": 1},
        {"type": "Integrator", "reset": "often"},
        {"type": "Subsystem", "connections": [["a"]]},
        {"type": "Subsystem", "blocks": {"inner": {"type": "Tank"}}},
    ],
)
def test_the_schema_and_the_reader_refuse_the_same_faults(block):
    data = {"blockflow": 1, "blocks": {"x": block}}
    assert not VALIDATOR.is_valid(data)
    with pytest.raises(BlockflowError):
        from_data(data)
