import pytest
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Constant, PVPlant


def lit(plant, sun, air):
    blocks = {"pv": plant, "sun": Constant(sun), "air": Constant(air)}
    return sketch("sun>pv.irradiance air>pv.air_temperature", "p=pv.power cell=pv.cell_temperature", **blocks).simulate(
        1
    )


@pytest.mark.parametrize("period", [None, 1])
def test_a_plant_of_one_module_gives_the_peaks_that_pvlib_finds(period):
    sun, cells = [1000, 500, 1000, 800, 0, -3], [25, 25, 50, 47, 10, 10]
    air = [cell - 27 * max(g, 0) / 800 for g, cell in zip(sun, cells, strict=True)]
    result = lit(PVPlant(200.143, module_power=200.143, period=period), sun, air)
    assert result["cell"][0] == pytest.approx(cells)
    assert result["p"][0] == pytest.approx([200.145, 97.744, 175.767, 142.111, 0, 0], abs=0.01)


def test_a_plant_gives_its_capacity_less_losses_at_standard_conditions():
    assert lit(PVPlant(5e6, noct=20, efficiency=0.9), 1000, 25)["p"][0] == pytest.approx(4.5e6, rel=1e-12)


@pytest.mark.parametrize(("power", "air", "message"), [(400, 20, "peaks at 200.1 W"), (None, 298, "cell temperature")])
def test_another_modules_nameplate_and_air_in_kelvin_are_refused(power, air, message):
    with pytest.raises(bf.BlockflowError, match=message):
        lit(PVPlant(1e6, module_power=power), 500, air)
