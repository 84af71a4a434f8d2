"""What each attack does to the readings, against its closed form."""

import itertools

import numpy as np
import pytest

from medianmesh_core.config.load import setup_from
from medianmesh_core.config.scenario import Attack
from medianmesh_emulator.plant import Emulator
from support.three_inertia import attack, config

T = np.arange(300) * 0.01
SINCE = T[100:200] - 1


def readings(document, bank="y1"):
    return np.array([sample.y[bank][0] for sample in Emulator(setup_from(document))])


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("bias", lambda y: y[100:200] + 3),
        ("ramp", lambda y: y[100:200] + 3 * SINCE),
        ("sine", lambda y: y[100:200] + 3 * np.sin(5 * SINCE)),
        ("scaling", lambda y: 3 * y[100:200]),
        ("freeze", lambda y: np.full(100, y[99])),
        ("replay", lambda y: np.tile(y[50:100], 2)),
        ("dropout", lambda y: np.full(100, np.nan)),
        ("nan", lambda y: np.full(100, np.nan)),
        ("inf", lambda y: np.full(100, np.inf)),
        ("zero_dynamics", lambda y: y[100:200] + 3),  # a turn of the whole shaft
    ],
)
def test_an_attack_changes_its_own_bank_and_span_only(kind, expected):
    clean = config(duration=3)
    attacked = config(attack("y1", kind, 3, at=1, until=2, omega=5, delay=0.5), duration=3)
    y, told = readings(clean), readings(attacked)
    np.testing.assert_allclose(told[100:200], expected(y), atol=1e-9)
    assert (np.delete(told, np.s_[100:200]) == np.delete(y, np.s_[100:200])).all()
    assert (readings(attacked, "y4") == readings(clean, "y4")).all()


def test_a_zero_dynamics_attack_on_a_twist_is_a_free_swing_of_the_plant():
    lie = readings(config(attack("y4", "zero_dynamics", 1), duration=3), "y4")
    added = lie - readings(config(duration=3), "y4")
    swings = [np.exp(-0.35 * T) * np.cos(np.sqrt(w2 - 0.35**2) * T) for w2 in (137, 411)]
    assert min(np.abs(added - swing).max() for swing in swings) < 1e-9


def test_omniscient_banks_agree_on_a_state_further_along_the_networks_error():
    lies = [attack(bank, "omniscient", 10) for bank in ("y1", "y2")]
    emulator = Emulator(setup_from(config(*lies, noise=False)))
    samples = iter(emulator)
    next(samples)
    emulator.adversary.spy(0.0, emulator.x + np.array([2e-3, 0, -1e-3, 0, 0, 0]))
    y = next(samples).y
    assert y["y1"] - emulator.x[0] == pytest.approx(10)
    assert y["y2"] - emulator.x[2] == pytest.approx(-5)


def test_the_stated_noise_is_the_noise():
    plant = {"A": [[0]], "C": [[1]], "dt": 1, "process_noise": 0.2, "sensor_noise": 3}
    emulator = Emulator(setup_from({"plant": plant, "scenario": {"duration": 5000}}))
    x, y = np.array([(emulator.x[0], sample.y["y1"][0]) for sample in emulator]).T
    assert (np.diff(x).std(), (y - x).std()) == pytest.approx((0.2, 3), rel=0.05)


def test_a_looping_script_gives_way_to_an_operator():
    emulator = Emulator(setup_from(config(attack("y1", at=0.1, until=0.5), repeat=1)), endless=True)
    samples, adversary = iter(emulator), emulator.adversary

    def attacked_after(count):
        list(itertools.islice(samples, count))
        return list(adversary.attacks)

    assert [attacked_after(30), attacked_after(40), attacked_after(60)] == [["y1"], [], ["y1"]]
    adversary.start(Attack(at=0, bank="y3"))
    assert [attacked_after(1), attacked_after(100)] == [["y3"], ["y3"]]
    adversary.stop("y3")
    assert attacked_after(100) == ["y1"]
