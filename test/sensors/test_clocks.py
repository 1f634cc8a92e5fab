from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from support.strategies import seeds

from kinewear.sensors.clocks import ArrivalClock, DeviceClock, SensorClock

YEAR = 365 * 86400.0


def in_bursts(t, size):
    """Return arrivals at which each sample waits for the last of its burst."""
    return t[np.minimum(np.arange(len(t)) // size * size + size - 1, len(t) - 1)]


def stamps_of(arrivals, rate_hz=100.0):
    clock, behind = ArrivalClock(rate_hz), Counter(arrivals.tolist())
    stamps = []
    for arrival in arrivals.tolist():
        behind[arrival] -= 1
        stamps.append(clock.stamp(arrival, behind[arrival]))
    return np.array(stamps)


@pytest.mark.parametrize("off", [0.99, 1.01])
@pytest.mark.parametrize("apart", [0, 1e-4], ids=["read together", "read one by one"])
def test_bursts_of_7_from_a_clock_1_percent_off_become_even_stamps(off, apart):
    t = np.arange(2100) / 100 * off
    stamps = stamps_of(in_bursts(t, 7) + apart * (np.arange(2100) % 7))[300:]
    assert np.abs(np.diff(stamps) - off / 100).max() < 2e-4
    assert np.abs(stamps - t[300:]).max() < 1.5e-3


@settings(max_examples=10)
@given(seeds)
def test_lost_samples_leave_holes_and_jitter_is_smoothed(seed):
    rng = np.random.default_rng(seed)
    t = (np.arange(2000) / 100)[rng.random(2000) > 0.05]
    error = (stamps_of(t + rng.uniform(0, 0.003, len(t))) - t)[100:]
    assert error.std() < 5e-4 and np.abs(error).max() < 0.003


@pytest.mark.parametrize("rate_hz", [25, 60, 120, 400])
def test_a_device_need_not_run_at_its_nominal_rate(rate_hz):
    t = np.arange(8 * rate_hz) / rate_hz
    assert np.abs(stamps_of(t) - t)[4 * rate_hz :].max() < 5e-4


def test_stamps_increase_and_stay_near_the_host_through_heavy_jitter():
    rng = np.random.default_rng(0)
    t = np.arange(3000) / 100
    arrivals = np.maximum.accumulate(t + rng.exponential(0.008, len(t)))
    stamps = stamps_of(arrivals)
    assert (np.diff(stamps) > 0).all() and np.abs(stamps - t).max() < 0.05
    assert (stamps - t)[300:].std() < 0.7 * (arrivals - t).std()


@pytest.mark.parametrize("drift", [-0.01, 5e-5, 0.01])
def test_a_device_clock_is_followed_through_drift_wraps_and_bursts(drift):
    t = np.arange(6000) / 100
    arrivals = (
        in_bursts(t, 7) + np.repeat(np.random.default_rng(0).exponential(0.001, 858), 7)[:6000]
    )
    clock = DeviceClock(wrap_s=2.56)
    stamps = np.array(list(map(clock.stamp, (t * (1 + drift) + 1.7) % 2.56, arrivals)))[600:]
    assert np.abs(stamps - t[600:]).max() < 0.002 and not clock.jumps
    assert np.abs(np.diff(stamps) - 0.01).max() < 2e-4


@pytest.mark.parametrize("jump", [YEAR, -5, -YEAR, 5])
def test_stamps_that_jump_do_not_move_the_hosts_time(jump):
    t, clock = np.arange(600) / 100, DeviceClock()
    stamps = list(map(clock.stamp, 1000 + t + jump * (t >= 3), t))
    assert np.abs(stamps - t).max() < 1e-6 and clock.jumps == 1


def test_a_backlog_keeps_its_times():
    t, clock = np.arange(600) / 100, DeviceClock()
    stamps = list(map(clock.stamp, 77 + t, np.where((t > 2) & (t < 4), 4, t)))
    assert np.abs(stamps - t).max() < 1e-6


def test_stamps_on_the_hosts_clock_are_kept_and_so_stay_in_step():
    t, clock = np.arange(300) / 100, DeviceClock(trust_s=0.05)
    assert list(map(clock.stamp, t, t + 0.02)) == pytest.approx(t)


def test_stamps_that_never_change_give_way_to_arrivals():
    t, clock = np.arange(100) / 100, SensorClock(100, DeviceClock())
    assert [clock.stamp(0.0, now) for now in t][4:] == pytest.approx(t[4:])
