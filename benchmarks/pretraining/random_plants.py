"""Small buildings drawn at random, with the plants and habits that the EnergyPlus models lack.

Plants stage, cycle, run fans on a schedule, heat slabs, fall back on resistance heat and are switched by hand. People
keep irregular hours and open windows. Each of three zones has air, furniture, mass and a slab. All buildings advance
together, so arrays are (building, zone), after a leading axis of hours where there is one. Heat is in K/h of the air.
"""

import numpy as np
from scipy.signal import lfilter

ZONES, PARTS = 3, 12
IDEAL, PROPORTIONAL, INTEGRAL, STAGED = range(4)


def wander(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Unit noise whose values `memory` rows apart are correlated by 1/e."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(shape), axis=0)


def run_plants(random: np.random.Generator, given: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`given` has outdoor_c, dew_c, sun, occupied, heating_c and cooling_c as (hour, building), from a midnight."""
    hours, count = given["outdoor_c"].shape
    days, clock = hours // 24, (np.arange(hours) % 24)[:, None]

    def between(low: float, high: float, zones: int = 1) -> np.ndarray:
        common = np.exp(random.uniform(np.log(low), np.log(high), (count, 1)))
        return common * random.lognormal(0, 0.25, (count, zones)) if zones > 1 else common

    def some(share: float) -> np.ndarray:
        return random.random((count, 1)) < share

    def daily(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, 24, axis=0)

    def irregular(spread_h: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """The stated hours, with each end moved for good and again from day to day, and with days missed."""
        ends = []
        for _ in range(2):
            moved = random.normal(0, 1, count) + spread_h.T * daily(random.standard_normal((days, count)))
            rows = (np.arange(hours)[:, None] + moved.round().astype(int)).clip(0, hours - 1)
            ends.append(np.take_along_axis(given["occupied"], rows, axis=0))
        return (np.where(clock < 12, *ends) * daily(random.random((days, count)) > absent.T))[..., None]

    unruly = between(0.03, 1)
    people = irregular(1.5 * unruly, 0.08 * unruly)
    habit = 1 + 0.3 * np.sin(2 * np.pi * clock[..., None] / random.choice([8, 12, 24], (count, 1)) + between(1, 7))
    luck = sum(wander(random, (hours, count, zones), memory) for zones, memory in ((1, 3), (1, 100), (ZONES, 12)))
    gains = between(0.3, 3, ZONES) * (between(0.05, 0.6) + people * habit) * np.exp(0.25 * unruly * luck)
    facing = 1 + 0.7 * np.sin(2 * np.pi * clock[..., None] / 24 + random.uniform(0, 7, (count, ZONES)))
    sun = given["sun"][..., None] / 800 * np.exp(0.3 * unruly * wander(random, (hours, count, 1), 4))
    gains = gains + between(0.1, 2.5, ZONES) * facing * np.minimum(sun, between(0.4, 3))
    shell, airing = between(0.03, 0.25, ZONES), between(0.01, 0.15)
    windows = some(0.3) * people * (wander(random, (hours, count, ZONES), 3) > 1.5)
    leaks = shell * (np.exp(0.25 * unruly * wander(random, (hours, count, 1), 15)) + 2 * unruly * windows)

    by_hand, timed = some(0.15), some(0.35)
    switched = np.maximum(irregular(between(0.3, 2), between(0.01, 0.2)), wander(random, (hours, count, 1), 20) > 1.7)
    scheduled = np.max([np.roll(given["occupied"], -ahead, axis=0) for ahead in range(3)], axis=0)[..., None]
    enabled = np.where(by_hand, switched, np.where(timed & some(0.5), scheduled, 1))
    fan_runs = np.where(by_hand, switched, np.where(timed, scheduled, some(0.3)))
    meddling = some(0.25) * unruly * wander(random, (hours, count, 1), 30) + some(0.4) * random.normal(
        0, 0.7, shell.shape
    )

    outdoor = given["outdoor_c"][..., None]
    design = np.abs(gains + (leaks + airing) * (outdoor - 22))
    capacity = (np.quantile(design, 0.98, axis=0) + 0.5) * between(0.7, 3.5)
    kind = random.choice(4, (count, 1), p=[0.35, 0.2, 0.2, 0.25])
    stages, band_k, reset_h = random.integers(1, 4, (count, 1)), between(0.5, 3), between(0.5, 4)
    to_furniture, furniture, to_mass, mass = between(0.5, 3), between(0.7, 3), between(0.2, 1.5), between(5, 40)
    to_slab, slab, mixing, sensor = between(0.4, 1.5), between(2, 10), between(0.02, 0.8), between(0.15, 1)
    radiant, one_thermostat, economizer = some(0.15) * (kind != IDEAL), some(0.4) * (kind != IDEAL), some(0.3)
    lift, part_load, latent = (
        between(0.008, 0.04),
        random.uniform(-0.4, 0.5, (count, 1)),
        some(0.6) * between(0.01, 0.06),
    )
    fan, fan_law, starting = (
        between(0.02, 0.35),
        random.choice([0.3, 1, 2.5], (count, 1)),
        some(0.4) * between(0.02, 0.2),
    )
    burns, backup, reheat = some(0.4), some(0.4) * between(1, 3), some(0.2) * between(0.05, 0.4)

    air, things, walls, floor, sensed = np.full((5, count, ZONES), 22.0)
    integral, level = np.zeros((2, 2, count, ZONES))
    logged = {name: np.zeros((hours, count, ZONES)) for name in ("power", "fuel", "heating", "cooling", "indoor_c")}
    part, signs = 1 / PARTS, np.array([1, -1])[:, None, None]
    for hour in range(hours):
        out, on, blowing = outdoor[hour], enabled[hour], fan_runs[hour]
        targets = np.stack([given["cooling_c"][hour], given["heating_c"][hour]])[..., None] + meddling[hour]
        most = on * capacity * (1 - 0.3 * lift * signs * (out - 22)).clip(0.4, 1.2)
        effort = np.exp(lift * np.stack([out - 28, 5 - out]))
        effort[0] *= 1 + latent * np.maximum(0, given["dew_c"][hour, :, None] - 10)
        for _ in range(PARTS):
            flows = to_furniture * (things - air), to_mass * (walls - air), radiant * to_slab * (floor - air)
            load = gains[hour] + (leaks[hour] + airing * blowing) * (out - air) + sum(flows)
            load += mixing * (air.mean(1, keepdims=True) - air)
            error = signs * (np.where(one_thermostat, sensed[:, :1], sensed) - targets) / band_k
            integral = (integral + part * error / reset_h).clip(0, 1) * on
            wanted = 2 * stages * error
            stepped = level * stages + (wanted > level * stages + 0.5) - (wanted < level * stages - 1.5)
            exact = signs * (load + (air - targets) / part) / np.maximum(most, 1e-6)
            before = level
            level = on * np.choose(kind, [exact, error + 0.3, error + integral, stepped / stages]).clip(0, 1)
            cooling, heating = level * most
            free = economizer * np.minimum(cooling, 0.08 * capacity * np.maximum(0, air - out - 2))
            used = np.stack([cooling - free, heating + reheat * blowing * np.maximum(0, 0.3 * capacity - cooling)])
            drawn = used * (1 + part_load * (level - 0.5)) + starting * capacity * np.maximum(0, level - before) * 3
            fans = fan * capacity * np.maximum(0.6 * blowing, level.max(0) ** fan_law)
            resistance = backup * capacity * np.maximum(0, level[1] - 0.7)
            logged["power"][hour] += fans + drawn[0] * effort[0] + ~burns * (drawn[1] * effort[1] + resistance)
            logged["fuel"][hour] += burns * drawn[1] * 3
            logged["heating"][hour] += heating
            logged["cooling"][hour] += cooling
            things = things - part * flows[0] / furniture
            walls = walls + part * (0.02 * (20 - walls) - flows[1]) / mass
            floor = floor + part * (radiant * (heating - cooling) - flows[2]) / slab
            air = air + part * (load + (1 - radiant) * (heating - cooling))
            sensed = sensed + sensor * (air - sensed)
            logged["indoor_c"][hour] += np.where(kind == IDEAL, air, sensed)
    meters = {name: values.sum(2) * part for name, values in logged.items() if name != "indoor_c"}
    others = some(0.3) * between(0.05, 0.6) * gains.sum(2, keepdims=True)
    meters["power"] += (others + some(0.5) * between(0.01, 0.2) * capacity.mean(1, keepdims=True))[..., 0]
    return meters | {"indoor_c": logged["indoor_c"] * part}
