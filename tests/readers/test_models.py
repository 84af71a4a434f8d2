"""Model files, written by SciPy, NumPy and mat-io, or by MATLAB itself."""

import contextlib
import io
import random
import struct
import sys
import zipfile

import h5py
import matio
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from matio.utils.matclass import MatlabOpaque
from numpy.testing import assert_allclose, assert_array_equal

from medianmesh_core import limits
from medianmesh_core.config.load import setup_from
from medianmesh_core.errors import InputError
from medianmesh_core.readers.models import read_model
from support import shared

A = np.array([[0.0, 1], [-2, -3]])
B = np.array([[0.0], [200]])
C = np.array([[1.0, 0], [1, 1], [0, 2]])
D = np.array([[0.0], [0.5], [0]])
ABCD = {"A": A, "B": B, "C": C, "D": D}

WRITERS = {
    "m.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v4.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": lambda path, variables: matio.save_to_mat(str(path), variables, version="v7.3"),
}
MAT = [name for name in WRITERS if name != "m.npz"]


@pytest.fixture
def load(tmp_path):
    def load(variables, name="v7.mat", **section):
        WRITERS[name](tmp_path / name, variables)
        plant = {"file": name, "dt": 0.1} | section
        return setup_from({"plant": plant}, folder=tmp_path).document["plant"]

    return load


def assert_is_the_plant(plant, letters="ABCD"):
    for letter in letters:
        assert_allclose(plant[letter], ABCD[letter], atol=1e-13)


def ss(Ts=0.0, delay=0.0, classname="ss", **outer):
    delays = np.array([[(np.array([[delay]]),)]], dtype=[("Input", object)])
    data = {k.lower(): v for k, v in ABCD.items()} | {"Ts": np.array([[Ts]]), "Delay": delays}
    return MatlabOpaque({"Data_": MatlabOpaque(data, "ltipack.ssdata"), **outer}, classname)


@pytest.mark.parametrize("name", WRITERS)
def test_plain_variables(name, load):
    plant = load(ABCD, name)
    assert_is_the_plant(plant)
    assert plant["time"] == "continuous"


@pytest.mark.parametrize("name", MAT)
def test_sparse_and_integer_arrays_become_dense_floats(name, load):
    stored = {"A": scipy.sparse.csc_matrix(A), "B": B.astype(np.uint8), "C": C.astype(np.int16)}
    assert_is_the_plant(load(stored, name), "ABC")


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_a_struct_is_found(name, load):
    assert_is_the_plant(load({"rig": {"model": ABCD, "gain": B}}, name))


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_an_ss_object(name, load, monkeypatch):
    version = "v7.3" if name == "v73.mat" else "v7"
    monkeypatch.setitem(WRITERS, name, lambda p, v: matio.save_to_mat(str(p), v, version=version))
    plant = load({"sys": ss(Ts=0.5)}, name, dt=None)
    assert_is_the_plant(plant)
    assert (plant["time"], plant["dt"]) == ("discrete", 0.5)
    for variable, message in [
        (ss(delay=1.0), "time delay"),
        (ss(TimeUnit_=np.array(["minutes"])), "TimeUnit 'minutes'"),
        (ss(classname="tf"), r"sys \(a tf object; convert it with ss"),
    ]:
        with pytest.raises(InputError, match=message):
            load({"sys": variable}, name)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match=r"sys \(a MATLAB object.*medianmesh\[matlab\]"):
        load({"sys": ss()}, name)


def test_several_models_need_a_choice(load):
    models = {"one": ABCD, "two": ABCD | {"A": 2 * A}}
    with pytest.raises(InputError, match=r"several models.*one, two"):
        load(models)
    assert_array_equal(load(models, variable="two")["A"], 2 * A)


def test_packed_abcd(load):
    packed = np.block([[A, B], [C, D]])
    assert_is_the_plant(load({"ABCD": packed, "nx": 2}, "v4.mat"))
    with pytest.raises(InputError, match="needs `nx`"):
        load({"ABCD": packed})


def test_small_letters_count_only_where_they_fit(load):
    assert_is_the_plant(load({"A": A, "b": B, "c": C, "d": D}))
    assert "B" not in load({"A": A, "C": C, "b": 0.007, "d": 3.0})


def test_names_in_a_struct(load):
    names = np.array(["angle", "rate"], dtype=object)
    assert load({"s": ABCD | {"StateName": names}})["states"] == ["angle", "rate"]


def test_e_is_solved_away(load):
    E = np.array([[2e-9, 1e-9], [0, 3e9]])
    assert_is_the_plant(load(ABCD | {"E": E, "A": E @ A, "B": E @ B}))


def test_a_matrix_in_the_config_replaces_the_files(load):
    assert load(ABCD | {"D": 0 * D}, C=[[5, 6]])["C"] == [[5, 6]]
    assert "B" not in load(ABCD | {"D": 0 * D}, B=[])


def test_matrices_one_by_one(load):
    stored = {"Ad": A, "C": C, "s": {"g": B}, "Ts": 7.0}
    plant = load(stored, file=None, A="v7.mat:Ad", B="v7.mat:s.g", C="v7.mat")
    assert_is_the_plant(plant, "ABC")
    assert plant["time"] == "continuous"


@pytest.mark.parametrize(
    ("stored", "time"),
    [({"Ts": 0}, "continuous"), ({"Ts": -1}, "discrete"), ({"dt": 0.1}, "discrete")],
)
def test_the_sample_time_says_which_kind_of_time(stored, time, load):
    assert load(ABCD | stored)["time"] == time


@pytest.mark.parametrize(
    ("stored", "section", "message"),
    [
        ({"Ts": 0.5}, {}, r"plant.dt: is 0.1, but .* every 0.5 s"),
        ({"Ts": 0.1}, {"time": "continuous"}, "makes it discrete"),
        ({"Ts": 0}, {"time": "discrete"}, "makes it continuous"),
        ({"Ts": -1}, {"dt": None}, "plant.dt: is required"),
        ({"Ts": 0.1, "dt": 0.2}, {}, "Ts = 0.1 and dt = 0.2"),
        ({"E": [[1, 1], [1, 1]]}, {}, "E of .* is singular"),
        ({"E": B}, {}, "E of .* is 2 × 1"),
        ({}, {"C": [[1, 0]]}, "D of .* give `plant.D`"),
        ({"A": A * 1j}, {}, "A is complex"),
        ({"A": A * np.nan}, {}, "A has NaN in row 1, column 1"),
        ({"A": np.ones((2, 2, 2))}, {}, "two dimensions"),
        ({"A": "text"}, {}, "A must be numbers"),
        ({"A": scipy.sparse.csc_matrix((10**5, 10**5))}, {}, "the limit is 10,000,000 entries"),
        ({"A": scipy.sparse.eye(2001), "B": [], "C": np.ones(2001)}, {}, "has 2,001 states"),
    ],
)
def test_refusals(stored, section, message, load):
    with pytest.raises(InputError, match=message):
        load(ABCD | stored, **section)


def test_complex_is_refused_in_v73_too(load):
    with pytest.raises(InputError, match="A is complex"):
        load(ABCD | {"A": A * 1j}, "v73.mat")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


def test_pickles_are_never_opened(load):
    assert_is_the_plant(load(ABCD | {"extra": np.array([Trap()])}, "m.npz"))
    with pytest.raises(InputError, match="pickled"):
        load(ABCD | {"A": np.array([Trap()])}, "m.npz")


@pytest.mark.parametrize("name", ["m.npz", "v7.mat", "v73.mat", "v5.mat"])
def test_the_size_limit_holds_however_well_a_file_packs(name, load, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 2**20)
    with pytest.raises(InputError, match="the limit of 1 MiB"):
        load(ABCD | {"padding": np.zeros((1000, 200))}, name)


def test_a_header_that_promises_terabytes(tmp_path):
    header = io.BytesIO()
    promise = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, promise)
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    with pytest.raises(InputError, match="cut short"):
        read_model(tmp_path / "m.npz")

    scipy.io.savemat(tmp_path / "m.mat", {"cells": np.full((1, 7), 1.0, dtype=object)})
    data = (tmp_path / "m.mat").read_bytes()
    (tmp_path / "m.mat").write_bytes(data.replace(struct.pack("ii", 1, 7), b"\0\0\1\0" * 2))
    with pytest.raises(InputError, match="shorter than its shape"):
        read_model(tmp_path / "m.mat")


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_structs_nested_too_deeply(name, load):
    nest = ABCD
    for _ in range(limits.NESTING + 1):
        nest = {"inner": nest}
    with pytest.raises(InputError, match="nested 32 deep"):
        load(nest, name)


def test_a_link_to_another_file_is_not_followed(tmp_path):
    for name in ("m.mat", "other.mat"):
        WRITERS["v73.mat"](tmp_path / name, ABCD)
    with h5py.File(tmp_path / "m.mat", "a") as file:
        file["E"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "A")
    with pytest.raises(InputError, match="link to other data"):
        read_model(tmp_path / "m.mat")


@pytest.mark.parametrize("name", ["m.npz", "v4.mat", "v5.mat", "v73.mat"])
def test_damage_is_refused_and_crashes_nothing(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, ABCD)
    sound, rng, read = path.read_bytes(), random.Random(1), 0
    for _ in range(150):
        data = bytearray(sound[: rng.choice([None, None, rng.randrange(1, len(sound))])])
        data[rng.randrange(len(data))] = rng.choice([0, 14, 127, 255])
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            read += bool(read_model(path))
    assert 0 < read < 150


@pytest.mark.parametrize(("name", "n"), [("building", 48), ("pde", 84)])
def test_the_published_sparse_models(name, n):
    path = shared(f"matfiles/{name}.mat")
    plant = setup_from({"plant": {"file": path, "dt": 1e-3}}).plant
    assert plant.B.shape == (n, 1)
    assert_array_equal(plant.continuous, scipy.io.loadmat(path)["A"].toarray())


def test_matlabs_own_ss_object_agrees_with_the_variables_beside_it(monkeypatch):
    path = shared("matfiles/imhotep_test_n10_p20.mat")
    from_object = read_model(path, "sys")
    monkeypatch.setitem(sys.modules, "matio", None)  # plain variables need no extra
    plain = read_model(path)
    assert (plain.time, plain.dt) == (from_object.time, from_object.dt) == ("discrete", 0.1)
    for letter in "AC":
        assert_array_equal(plain.matrices[letter], from_object.matrices[letter])


def test_modelicas_packed_model():
    matrices = read_model(shared("matfiles/modelica_v4_abcd_mimo.mat")).matrices
    assert_array_equal(matrices["A"], np.diag([-1, -2, -3]))
    assert_array_equal(matrices["D"], np.eye(2))


def test_a_file_with_no_plant_is_listed():
    with pytest.raises(InputError, match=r"A and C are missing.*W \(20 × 2\), b \(20 × 1\)"):
        read_model(shared("matfiles/v73_notaplant_dense.mat"))
