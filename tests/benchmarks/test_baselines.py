"""The baselines against closed forms and each other: a weak one would flatter the estimator."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from benchmarks.accuracy import shaft
from benchmarks.baselines import central_median, kalman, subset_search
from benchmarks.contenders import BIASES, three_inertia
from benchmarks.recordings import record, sampled
from support.plants import config_of


def test_the_informed_filter_matches_the_closed_form():
    config = config_of([[0]], [[1], [1]])
    data = record(config, 4000, attacked=[0])
    assert data.y[-1, 0] - data.x[-1, 0] > 900
    # With equal noises, a random walk's steady variance is the golden ratio's inverse.
    error = data.error_of(kalman(config, ignored=[0])(data.y, data.u))
    assert error == pytest.approx(1e-3 * np.sqrt((np.sqrt(5) - 1) / 2), rel=0.06)


def test_the_filter_reaches_the_riccati_equations_error_on_the_papers_plant():
    config = three_inertia()
    plant, C, noise = sampled(config)
    prior = solve_discrete_are(plant.A.T, C.T, np.diag(plant.process_noise**2), np.diag(noise**2))
    posterior = np.linalg.inv(np.linalg.inv(prior) + C.T / noise**2 @ C)
    data = record(config, 4000, attacked=[])
    error = data.error_of(kalman(config)(data.y, data.u))
    assert error == pytest.approx(np.sqrt(np.trace(posterior)), rel=0.15)


def test_the_plain_filter_takes_an_equal_share_of_a_bias():
    config = config_of([[0]], [[1]] * 4)
    data = record(config, 200, attacked=[0], bias=8.0)
    assert data.error_of(kalman(config)(data.y, data.u)) == pytest.approx(2.0, rel=1e-3)


@pytest.mark.parametrize("N", [3, 4])
def test_the_central_median_is_the_median_of_each_sensors_own_filter(N):
    config = config_of([[0]], [[1]] * N)
    data = record(config, 200, attacked=[1])
    alone = [kalman(config, set(range(N)) - {i})(data.y, data.u) for i in range(N)]
    estimates = central_median(config)(data.y, data.u)
    np.testing.assert_allclose(estimates[30:], np.median(alone, axis=0)[30:], atol=1e-8)


def test_the_central_median_follows_inputs_grouped_sensors_and_unseen_modes_exactly():
    plant = {"B": [[1], [1]], "process_noise": 0, "sensor_noise": 0}
    banks = {"a": ["y1"], "b": ["y4", "y2"], "c": ["y3"]}
    config = config_of(np.diag([0, -1]), [[1, 0], [2, 0], [3, 0], [4, 0]], plant, banks=banks)
    t = 0.01 * np.arange(50)
    x = np.column_stack([t, 1 - np.exp(-t)])  # the unit step response
    y = np.outer(t, [1, 2, 3, 4]) + np.array([9, 0, 0, 0])
    np.testing.assert_allclose(central_median(config)(y, np.ones((50, 1))), x, atol=1e-9)


@pytest.mark.parametrize("bias", BIASES.values())
def test_the_subset_search_finds_the_informed_filter(bias):
    config, liars = shaft(6, 2), [1, 4]
    data = record(config, 800, liars, bias=bias)
    found = subset_search(config)(data.y, data.u)
    np.testing.assert_allclose(
        found[-100:], kalman(config, liars)(data.y, data.u)[-100:], atol=1e-6
    )
