"""Warnings for values that are valid but look as if they were typed in the wrong unit."""

import warnings

from railopt.models.errors import InputWarning
from railopt.models.railway import Line, Train
from railopt.models.railway.physics import dynamics_of
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KMH, KN, KW, PERMIL, TONNE


def _warn(where: object, message: str) -> None:
    warnings.warn(f"{where}: {message}", InputWarning, stacklevel=3)


def doubt_line(line: Line, where: object) -> None:
    steepest = max(abs(gradient) for _, gradient in line.gradients) / PERMIL
    if steepest > 100:
        _warn(where, f"a gradient of {steepest:g}‰ is beyond adhesion; is it in ‰, labelled as %?")
    elif 0 < steepest < 3 and len(line.gradients) > 2:
        _warn(where, f"the steepest gradient is only {steepest:g}‰; are they in %, labelled as ‰?")
    fastest = max(limit for _, limit in line.speed_limits) / KMH
    if fastest > 420:
        _warn(where, f"a limit of {fastest:g} km/h is very high; is it in km/h, labelled as m/s?")


def doubt_train(train: Train, where: object) -> None:
    tonnes, traction = train.mass_kg / TONNE, train.traction
    if not 3 <= tonnes <= 50_000:
        likely = "tonnes, labelled as kg" if tonnes < 3 else "kg, labelled as tonnes"
        _warn(where, f"a mass of {tonnes:g} t is unusual; is it in {likely}?")
        return
    if traction.force_n is not None or traction.curve:
        force = float(dynamics_of(train).traction.forces.max())
        pull = force / train.mass_kg
        # Only a heavy freight train pulls less than 0.15 N a kilogram.
        if pull < (0.15 if tonnes < 700 else 0.03) or pull > 4:
            likely = "kN, labelled as N" if pull < 0.003 else "daN, labelled as N"
            if pull > 4:
                likely = "N, labelled as kN" if pull > 300 else "daN or N, labelled as kN"
            _warn(
                where,
                f"a tractive force of {force / KN:g} kN is unusual for {tonnes:g} t; "
                f"is it in {likely}?",
            )
    if traction.power_w and not 0.1 < traction.power_w / train.mass_kg < 100:
        likely = "kW, labelled as W" if traction.power_w < train.mass_kg else "W, labelled as kW"
        _warn(
            where,
            f"a power of {traction.power_w / KW:g} kW is unusual for {tonnes:g} t; "
            f"is it in {likely}?",
        )
    if train.traction_efficiency <= 0.01:
        _warn(
            where,
            f"an efficiency of {train.traction_efficiency:.2%} is very low; "
            "is it a fraction, labelled as %?",
        )


def doubt_fit(instance: TrajectoryInstance) -> None:
    """What a line says of trains, and none of the trains answers to."""
    trains, links = {each.train for each in instance.journeys}, instance.network.links
    if any(link.tunnels for link in links):
        for name in sorted({train.name for train in trains if not train.tunnel_resistance}):
            _warn(name, "it has no tunnel resistance, so the tunnels do not slow it")
    known = {train.category.casefold() for train in trains}
    named = {each.category for link in links for each in link.restrictions if each.category}
    if named and "" in known:
        _warn(
            instance.name,
            f"a train with no category has none of the limits for {', '.join(sorted(named))}",
        )
