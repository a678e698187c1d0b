"""The plant of the pv-phes study as a plain Python loop over the hours. It shares no code with blockflow."""

from math import acos, cos, exp, expm1, log1p, log10, pi, radians, sin, sqrt, tan

RS, RP, ISC, VOC, KI, KV = 0.221, 415.405, 8.21, 32.9, 0.0032, -0.123
CAPACITY, RESERVE, AREA, RATING, DIAMETER = 1.5e6, 1.5e5, 75_000, 150e6, 4.0


def module_power(sun, cell):
    """The peak of a KC200GT's curve, by Newton's method on the junction's voltage."""
    thermal = 1.3 * 54 * 1.3806503e-23 * (cell + 273.15) / 1.60217646e-19
    light = (ISC * (RP + RS) / RP + KI * (cell - 25)) * sun / 1000
    dark = (ISC + KI * (cell - 25)) / expm1((VOC + KV * (cell - 25)) / thermal)
    junction = 0.85 * thermal * log1p(light / dark)
    while True:
        forward = dark * exp(junction / thermal)
        current = light - forward + dark - junction / RP
        conductance = forward / thermal + 1 / RP
        lever = junction - 2 * RS * current
        bend = 2 * conductance * (1 + RS * conductance) + lever * forward / thermal**2
        change = (current - lever * conductance) / bend
        if abs(change) < 1e-13 * junction:
            return (junction - RS * current) * current
        junction += change


def evaporation(day, hour, air, humidity, wind, sun, latitude=20.0, longitude=42.6, elevation=1160.0, zone=3.0):
    """FAO-56 in mm/h, at the middle of an hour."""
    b, phi = 2 * pi * (day - 81) / 364, radians(latitude)
    omega = pi / 12 * (hour + longitude / 15 - zone + 0.1645 * sin(2 * b) - 0.1255 * cos(b) - 0.025 * sin(b) - 12)
    delta = 0.409 * sin(2 * pi * day / 365 - 1.39)
    sunset = acos(-tan(phi) * tan(delta))
    first, last = min(max(omega - pi / 24, -sunset), sunset), min(max(omega + pi / 24, -sunset), sunset)
    height = (last - first) * sin(phi) * sin(delta) + cos(phi) * cos(delta) * (sin(last) - sin(first))
    above = 720 / pi * 0.082 * (1 + 0.033 * cos(2 * pi * day / 365)) * height
    solar, daytime = sun * 0.0036, abs(omega) < sunset
    ratio = min(max(solar / ((0.75 + 2e-5 * elevation) * above), 0.3), 1.0) if daytime else 0.8
    es = 0.6108 * exp(17.27 * air / (air + 237.3))
    ea = es * humidity / 100
    slope, gamma = 4098 * es / (air + 237.3) ** 2, 0.0673645 * (1 - 0.0065 * elevation / 293) ** 5.26
    net = 0.77 * solar - 2.043e-10 * (air + 273.16) ** 4 * (0.34 - 0.14 * sqrt(ea)) * (1.35 * ratio - 0.35)
    soil = (0.1 if daytime else 0.5) * net
    drying = gamma * 37 / (air + 273) * wind * (es - ea)
    return (0.408 * slope * (net - soil) + drying) / (slope + gamma * (1 + 0.34 * wind))


def head_loss(flow):
    if flow == 0:
        return 0.0
    speed = 4 * flow / (pi * DIAMETER**2)
    reynolds = speed * DIAMETER / 1e-6
    if reynolds < 2300:
        factor = 64 / reynolds
    else:
        factor = (1.8 * log10(6.9 / reynolds + (4.6e-5 / (3.7 * DIAMETER)) ** 1.11)) ** -2
    return (factor * 1500 / DIAMETER + 5) * speed**2 / (2 * 9.81)


def machine(power, head, sign, gain, most):
    """The flow and power of the pump (sign 1) or the turbine (sign -1), by fixed-point iteration."""
    if power <= 0 or most <= 0:
        return 0.0, 0.0
    old, flow = 0.0, power / (9810 * gain * head)
    while abs(flow - old) > 1e-13 * flow:
        old, flow = flow, power / (9810 * gain * (head + sign * head_loss(flow)))
    if flow > most:
        return most, 9810 * gain * most * (head + sign * head_loss(most))
    return flow, power


def plant(capacity, first_day, hours, **site):
    """Rows of PV, pump, turbine, grid and lost power in W, and the volume at the start of each hour.

    `hours` has the sun, air temperature, humidity, wind, rain and load of each.
    """
    volume, rows = CAPACITY / 2, []
    for k, (sun, air, humidity, wind, rain, load) in enumerate(hours):
        pv = capacity * module_power(sun, air + 27 * sun / 800) / 200.143 if sun > 0 else 0.0
        head, start = 310 + 20 * volume / CAPACITY, volume
        dried = evaporation((first_day - 1 + k // 24) % 365 + 1, k % 24 + 0.5, air, humidity, wind, sun, **site)
        volume = min(max(volume + (rain - dried) * AREA / 1000, 0.0), CAPACITY)
        surplus, deficit = max(pv - load, 0.0), max(load - pv, 0.0)
        up, pump = machine(min(surplus, RATING), head, 1, 1 / 0.85, (CAPACITY - volume) / 3600)
        down, turbine = machine(min(deficit, RATING), head, -1, 0.9, (volume - RESERVE) / 3600)
        volume += (up - down) * 3600
        rows.append((pv, pump, turbine, deficit - turbine, surplus - pump, start))
    return rows
