"""One matrix in a CSV or .npy file."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from medianmesh_core.config.load import setup_from
from medianmesh_core.errors import InputError
from medianmesh_core.readers.matrices import read_matrix

MATRIX = [[1.5, -2], [0, 1234.5]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0,1234.5",
        "\ufeff1.5, -2,\r\n\r\n0, 1234.5,\r\n,,\r\n",
        "1,5;-2\n0;1.234,5\n",
        "1,5\t−2\n0\t1234,5\n",
        '"1,5","-2"\n"0","1234,5"\n',
        "% saved by MATLAB\n   1.5000000e+00  -2.0000000e+00\n   0.0000000e+00   1.2345000e+03\n",
        " 0.15D+01 -0.2D+01\n 0.0D+00 0.12345D+04\n",
        "State matrix\n\nx1,x2\n1.5,-2\n0,1234.5\n",
        ",0,1\n0,1.5,-2\n1,0,1234.5\n",
        ",a,b\n0,1.5,-2\n1,0,1234.5\n",
        "sensor,a,b\nnorth,1.5,-2\nsouth,0,1234.5\n",
        "1.5 -2;\n0 1234.5;\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_as_people_save_it(text, encoding, tmp_path):
    (tmp_path / "m.csv").write_text(text.lstrip("\ufeff" * (encoding != "utf-8")), encoding)
    assert_array_equal(read_matrix(tmp_path / "m.csv"), MATRIX)


@pytest.mark.parametrize("array", [np.array(MATRIX, ">f4"), np.asfortranarray(MATRIX)])
def test_npy(array, tmp_path):
    np.save(tmp_path / "m.npy", array)
    assert_array_equal(read_matrix(tmp_path / "m.npy"), MATRIX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no numbers"),
        ("1,2\n3", "line 2 has 1 cell, but line 1 has 2"),
        ("1,2\n3,4,5", "line 2 has 3 cells"),
        ("NaN,NaN\n3,4", "line 1: 'NaN' is missing"),
        ("#DIV/0!,2\n3,4", "line 1: '#DIV/0!' is missing"),
        ("1,2\n,4", "line 2: '' is missing"),
        ("1,2\nx,4", "line 2: 'x' is not a number"),
        ("1+2i,2+1i\n3,4", "is not a number"),
        ("1,234\t2\n3\t4", "decimal comma or a thousands comma"),
        ("PK\x03\x04", "zip archive"),
    ],
)
def test_refusals(text, message, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=f"m.csv: .*{message}"):
        read_matrix(tmp_path / "m.csv")


def test_a_config_names_matrix_files_and_minds_their_headings(tmp_path):
    np.save(tmp_path / "A.npy", MATRIX)
    (tmp_path / "C.csv").write_text("speed,angle\n0,1\n")
    plant = {"A": "A.npy", "C": "C.csv", "dt": 1, "time": "discrete", "states": ["speed", "angle"]}
    setup = setup_from({"plant": plant}, folder=tmp_path)
    assert (setup.plant.A.tolist(), setup.banks["y1"].C.tolist()) == (MATRIX, [[0, 1]])
    with pytest.raises(InputError, match="put them in the order angle, speed"):
        setup_from({"plant": plant | {"states": ["angle", "speed"]}}, folder=tmp_path)
