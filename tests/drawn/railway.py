"""The railway of a drawn instance: a line, a ring or three branches, with signals and a supply."""

import numpy as np

from railopt.models.railway.signalling import SYSTEMS

# Lineside signals that are close together need trains that enter slowly.
LIMITS_KMH = (50, 72, 90)


def drawn_railway(wishes):
    """The keys of the railway, and the ways over it as lists of stops."""
    has_diamond = wishes.has("Junction.diamond", rate=0.05)
    if has_diamond or wishes.has("Trajectory.junctions", "Junction.", rate=0.15):
        return _branches(wishes, has_diamond)
    names = list("ABCD"[: wishes.one_of(3, 3, 4)])
    names += ["A"] * wishes.has("ring", rate=0.1)
    line = _line(wishes, "line", names)
    keys = {"links": [line]} if wishes.has("Trajectory.links") else {"line": line}
    return keys | _stations(wishes, list(dict.fromkeys(names))), [names]


def _branches(wishes, has_diamond):
    links = [_line(wishes, "".join(names), names) for names in ("AJ", "JB", "CJ")]
    junction = {"name": "J"} | wishes.some("Junction", point_time_s=12, length_m=40)
    if has_diamond:
        junction["diamond"] = ["C", "B"]
        links = [link | {"double_track": True} for link in links]
    keys = {"links": links, "junctions": [junction]} | _stations(wishes, list("ABC"))
    return keys, [list("AJB"), list("CJB"), list("AJC")]


def _stations(wishes, names):
    if not wishes.has("Trajectory.stations", "Station.", "Track.", "long train", rate=0.55):
        return {}
    chosen = [name for name in names if wishes.chance(0.8 if name == "B" else 0.3)] or ["B"]
    tracks = (1, 1, 2, 2, 2, 3)
    length_m = 90 if wishes.has("long train", rate=0.15) else 320
    stations = [
        {"name": name, "tracks": wishes.one_of(*tracks), "length_m": length_m} for name in chosen
    ]
    if wishes.has("Track.name", "Track.", rate=0.3):
        for station in stations:
            station["tracks"] = _tracks(wishes, station["tracks"] + wishes.chance(0.7))
    return {"stations": stations}


def _tracks(wishes, count):
    """Some are slow, some are too short for any train, and the first may have no platform."""
    tracks = [{"name": str(at), "length_m": wishes.one_of(60, 320, 320)} for at in range(count)]
    if wishes.has("Track.speed_kmh", rate=0.8):
        for track in tracks[wishes.chance(0.8) and count > 1 :]:
            track["speed_kmh"] = wishes.one_of(25, 40, 60)
    if wishes.has("Track.platform", rate=0.3):
        tracks[0]["platform"] = count == 1
    return tracks


def _line(wishes, name, stops):
    # Odd lengths, so that no two ways round a ring are equally long.
    places = np.cumsum([0, *(wishes.between(900, 2200) + 0.5 for _ in stops[1:])]).tolist()
    if wishes.chance(0.3):
        places = [
            round(place, -2) + at * (len(set(stops)) < len(stops))
            for at, place in enumerate(places)
        ]
    length = places[-1]
    line = {
        "name": name,
        "length_m": length,
        "stops": [{"name": n, "position_m": at} for n, at in zip(stops, places, strict=True)],
        "speed_limits": _limits(wishes, length),
    }
    if wishes.has("Line.block_boundaries_m"):
        cuts = wishes.random.integers(1, length // 100, max(int(length // 700), 1)) * 100
        line["block_boundaries_m"] = np.unique(cuts).tolist()
    if wishes.has("Line.block_length_m", rate=0.9) and "block_boundaries_m" not in line:
        line["block_length_m"] = wishes.one_of(400, 700, 1000)
    if wishes.has("Line.double_track", rate=0.5):
        line["double_track"] = True
    line |= wishes.some("Line", altitude_m=120, chainage_start_m=42_000, chainage_falls=True)
    return line | _features(wishes, length)


def _span(wishes, length, metres):
    start = wishes.between(0.15 * length, 0.85 * length - metres)
    return {"from_m": start, "to_m": start + metres}


def _limits(wishes, length):
    limits = [{"from_m": 0, "speed_kmh": wishes.one_of(*LIMITS_KMH)}]
    more = {"to_m": {}, "direction": {"direction": "backward"}, "category": {"category": "goods"}}
    for key, keys in more.items():
        if wishes.has(f"SpeedLimit.{key}"):
            slow = {"speed_kmh": wishes.one_of(25, 40)}
            limits.append(_span(wishes, length, 200) | slow | keys)
    return limits


def _features(wishes, length):
    features = {}
    if wishes.has("Line.gradients", "Gradient.", rate=0.5):
        features["gradients"] = [
            {"from_m": at, "gradient_permil": round(wishes.random.normal(0, 7), 1)}
            for at in range(0, int(length), wishes.one_of(600, 1500, 9000))
        ]
    curves = []
    if wishes.has("Curve.start_radius_m", "Curve.end_radius_m"):
        curves.append({"from_m": 10, "to_m": 100, "start_radius_m": 900, "end_radius_m": 280})
    if wishes.has("Line.curves", "Curve.from_m", "Curve.to_m", "Curve.radius_m"):
        curves.append(_span(wishes, length, 150) | {"radius_m": wishes.one_of(-250, 600)})
    if curves:
        features["curves"] = curves
    if wishes.has("Line.neutral_sections", "Section."):
        features["neutral_sections"] = [_span(wishes, length, 60)]
    if wishes.has("Line.tunnels", "Tunnel."):
        features["tunnels"] = [_span(wishes, length, 400) | {"cross_section_m2": 45}]
    if wishes.has("Line.timing_points", "TimingPoint."):
        features["timing_points"] = [{"name": "bridge", "position_m": 300, "share_of_train": 1}]
    return features


def drawn_signalling(wishes):
    wished = [name for name in SYSTEMS if wishes.has(f"system {name}", rate=0)]
    rules = wishes.some(
        "Signalling",
        aspects=wishes.one_of(2, 3, 5),
        sighting_m=wishes.one_of(80, 350),
        overlap_m=wishes.one_of(50, 180),
        approach_speed_kmh=wishes.one_of(20, 40),
        update_s=wishes.one_of(2, 10),
        section_m=wishes.one_of(100, 150),
    )
    if wished or wishes.has("Signalling.system", rate=0.85):
        rules["system"] = wishes.one_of(*wished or SYSTEMS)
    return rules


def drawn_supply(wishes, document):
    if not wishes.has(
        "Trajectory.supply", "Sections.", "Substation.", "Objective.per_peak_kw", rate=0.06
    ):
        return {}
    supply = {"section_length_m": 2000}
    if wishes.has("Sections.section_boundaries_m", rate=0.3):
        supply = {"section_boundaries_m": [700]}
    circuit = {
        "conductor_ohm_per_km": 0.02,
        "rail_ohm_per_km": 0.01,
        "min_voltage_v": 1000,
        "max_voltage_v": 1800,
        "power_factor": 0.95,
        "auxiliary_power_kw": 20,
        "substations": [{"position_m": 500, "voltage_v": 1600, "resistance_ohm": 0.02}],
    }
    is_one_line = len(document.get("links", ())) <= 1
    if is_one_line and wishes.has(*(f"Sections.{key}" for key in circuit), "Substation."):
        supply |= circuit
    return {"supply": supply}
