"""The trains of a drawn instance."""

import numpy as np


def drawn_trains(wishes):
    """A passenger train and another. If there is a heavy one, it is the first."""
    is_heavy = wishes.has("heavy train", rate=0.35)
    return [_train(wishes, "first", is_heavy), _train(wishes, "second", False)]


def _train(wishes, name, is_heavy):
    mass_t = wishes.between(900, 1600) if is_heavy else wishes.between(80, 400)
    force_kn = round(
        mass_t * (wishes.between(0.2, 0.3, 2) if is_heavy else wishes.between(0.5, 1.1, 2))
    )
    braking_kn = round(mass_t * (0.4 if is_heavy else wishes.between(0.6, 1.0, 2)))
    train = {
        "name": name,
        "mass_t": mass_t,
        "resistance": {"a_kn": 0.014 * mass_t, "c_kn_per_kmh2": 2.5e-6 * mass_t},
        "traction": _force_limit(wishes, force_kn),
        "friction_brake": {"max_force_kn": braking_kn},
    }
    if wishes.has("Davis.b_kn_per_kmh"):
        train["resistance"]["b_kn_per_kmh"] = 6e-5 * mass_t
    if wishes.has("Train.regenerative_brake", rate=0.5):
        train["regenerative_brake"] = _force_limit(wishes, 0.6 * force_kn)
    if wishes.has("ForceLimit.curve", "CurvePoint.") and wishes.chance(0.5):
        train["friction_brake"] = {"curve": _curve([(0, braking_kn), (120, 0.7 * braking_kn)])}
    if wishes.has("Train.length_m", rate=0.7):
        train["length_m"] = wishes.one_of(60, 150, 300)
    if wishes.has("Train.tunnel_resistance", "TunnelResistance.", rate=0.6):
        train["tunnel_resistance"] = [{"cross_section_m2": 40, "c_kn_per_kmh2": 3e-6 * mass_t}]
    train |= wishes.some(
        "Train",
        rotating_mass_factor=1.08,
        max_speed_kmh=wishes.one_of(60, 80),
        max_acceleration_ms2=wishes.one_of(0.4, 0.7),
        max_deceleration_ms2=wishes.one_of(0.35, 0.6),
        gravity_ms2=10,
        category="goods",
        auxiliary_power_kw=wishes.one_of(20, 150),
        traction_efficiency_percent=85,
        regeneration_efficiency_percent=70,
    )
    if wishes.has("EfficiencyPoint.", rate=0.08):
        for part in ("traction", "regeneration"):
            train[f"{part}_efficiency_percent"] = [
                {"speed_kmh": 0, "efficiency_percent": 70},
                {"speed_kmh": 50, "efficiency_percent": 88},
            ]
    return train


def _curve(points):
    return [{"speed_kmh": float(speed), "force_kn": float(force)} for speed, force in points]


def _force_limit(wishes, force_kn):
    base_kmh = wishes.between(15, 60)
    limit = {"max_force_kn": force_kn}
    if wishes.has("ForceLimit.max_power_kw", rate=0.7):
        limit["max_power_kw"] = force_kn * base_kmh / 3.6
    if wishes.has("ForceLimit.curve", "CurvePoint."):
        straight = [(0, force_kn), (base_kmh, force_kn), (160, force_kn / 5)]
        bent = [(v, force_kn * base_kmh / max(v, base_kmh)) for v in np.linspace(0, 160, 12)]
        limit["curve"] = _curve(wishes.one_of(straight, bent))
    return limit
