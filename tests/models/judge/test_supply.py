"""The DC supply against circuits solved by hand, and against its energy balance."""

import math

import numpy as np
import pytest

import railopt
from railopt import Substation, Supply
from railopt.models.judge.supply import feed, undervoltage
from railopt.models.railway.circuit import solve_circuit
from railopt.models.railway.supply import Duty


def supply(*positions_m):
    return Supply([Substation(at, 1600, 0.05) for at in positions_m], 3e-5, 2e-5, 1000, 1900)


def load_voltage(ohms, watts):
    return (1600 + math.sqrt(1600**2 - 4 * ohms * watts)) / 2


def test_one_train_between_two_substations():
    volts, amps, _ = solve_circuit(supply(0, 4000), np.array([1000.0]), np.array([2e6]))
    # 0.1 Ω to one side and 0.2 Ω to the other, in parallel.
    train_v = load_voltage(0.1 * 0.2 / 0.3, 2e6)
    assert volts[2] == pytest.approx(train_v)
    assert amps[:2] == pytest.approx([(1600 - train_v) / 0.1, (1600 - train_v) / 0.2])


def test_a_substation_takes_no_current_back():
    volts, amps, _ = solve_circuit(supply(0), np.array([500.0]), np.array([-1e6]))
    assert amps == pytest.approx([0, 0], abs=1e-3)
    assert volts[1] >= 1899


def test_a_train_nearby_uses_what_another_regenerates():
    volts, _, _ = solve_circuit(supply(0), np.array([2000.0, 2000.0]), np.array([2e6, -1.5e6]))
    assert volts[1] == pytest.approx(load_voltage(0.15, 5e5), rel=1e-5)


def test_an_undervoltage_is_reported_with_its_place():
    greedy = Duty(np.array([0.0, 10]), np.array([9000.0, 9000]), np.array([0, 5e7]))
    record = feed(supply(0), [greedy], 0, 10)
    assert "at 9000 m" in undervoltage([record])
    assert (record.unserved_w > 0).all()


def test_the_energy_of_a_whole_metro_balances():
    metro = railopt.load("wong-metro").metro
    trains = metro.departing_at(np.arange(0, 1500, 120).tolist())
    record = feed(metro.supply, trains, 1200, 1500)
    assert record.regenerated_w.sum() > 0
    supplied = record.demand_w + record.regenerated_w
    assert supplied == pytest.approx(record.delivered_w + record.losses_w, rel=1e-5)
    assert not undervoltage([record])
