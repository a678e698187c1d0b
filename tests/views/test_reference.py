import re

import pytest

from blockflow.blocks import GovernedTurbine, SynchronousMachine, Tank
from blockflow.model.block import TYPES, is_ours
from blockflow.views.reference import describe, families, markdown

KINDS = [kind for kinds in families().values() for kind in kinds]


def test_every_library_type_is_in_exactly_one_family():
    ours = [name for name, kind in TYPES.items() if is_ours(kind)]
    assert sorted(kind.__name__ for kind in KINDS) == sorted([*ours, "Subsystem"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_description_has_the_summary_and_every_parameter(kind):
    text = describe(kind)
    assert text.startswith(f"{kind.__name__}: {kind.__doc__.splitlines()[0]}")
    assert set(kind.settings) <= {line.split()[0] for line in text.splitlines() if line}


@pytest.mark.parametrize(
    ("kind", "row"),
    [
        (Tank, r"area +m² +required .*above 0"),
        (Tank, r"draw +m³/s +0 "),
        (SynchronousMachine, r"Tm +pu .*only with drive = torque"),
        (GovernedTurbine, r"wref +pu .*only with wref_input = true"),
        (GovernedTurbine, r"gate +pu "),
    ],
)
def test_rows_give_units_defaults_ranges_and_conditions(kind, row):
    assert re.search(f"^{row}", describe(kind), re.MULTILINE)


def test_each_link_in_the_index_has_one_heading():
    text = markdown()
    headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
    assert [headings.count(anchor) for anchor in re.findall(r"\]\(#(\w+)\)", text)] == [1] * len(KINDS)
