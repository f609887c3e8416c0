import pickle

import numpy as np
import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.files.options import ReadOptions
from dld_cli.io.shapes import read_shape, read_shapes

NUMBERED = "1,0.5,2.5\n2,1.5,3.5\n3,4.5,0.25\n"


@pytest.mark.parametrize(
    ("text", "option", "value", "first"),
    [
        (NUMBERED, "columns", "2,3", [0.5, 2.5]),
        (NUMBERED, "columns", (1, 2, 3), [1, 0.5, 2.5]),
        ("x1,y1,X2 (mm),y2\n1,2,3,4\n", "columns", "x2,Y2", [3, 4]),
        ("u,v,w,t\n1.5,2,3,4\n", "columns", "w,u", [3, 1.5]),
        ("0,5,1,25\n2,5,3,75\n" * 2, "decimal", "comma", [0.5, 1.25]),
        ("x,y\n0,5,-1,25\n", "decimal", "comma", [0.5, -1.25]),
        ("1,234\t5\t6\n7\t8\t9\n", "decimal", "comma", [1.234, 5, 6]),
        ("1,234\t5\t6\n7\t8\t9\n", "decimal", "point", [1234, 5, 6]),
        ("x;y;z\n1.234,5;2.000;0,5\n", "decimal", "comma", [1234.5, 2000, 0.5]),
        ('x,y,z\n"1,234.5",2.5,0.5\n', "decimal", "point", [1234.5, 2.5, 0.5]),
    ],
)
def test_message_names_the_option_that_settles_the_table(stored, text, option, value, first):
    path = stored("a.csv", text)
    with pytest.raises(DldError, match=f"--{option}"):
        read_shape(path)
    assert read_shape(path, **{option: value}).points[0].tolist() == first


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_decimal_mark_leaves_an_ordinary_csv_alone(stored, decimal):
    assert read_shape(stored("a.csv", "x,y\n1,234.5\n1.234,5\n"), decimal=decimal).points.tolist() == [
        [1, 234.5],
        [1.234, 5],
    ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (NUMBERED, {"columns": "3,4"}, "3 columns, so none numbered 4"),
        (NUMBERED, {"columns": "x,y"}, "no single column named 'x'"),
        ("x,y\n1,2\n", {"columns": "x,1"}, "one column for two"),
        ("0,5,1,2,25\n", {"decimal": "comma"}, "line 1: .* do not pair up"),
        ("1.234;0.5\n", {"decimal": "comma"}, "line 1: '0.5'"),
        ("1,234;0,5\n", {"decimal": "point"}, "line 1: '0,5'"),
    ],
)
def test_option_that_contradicts_the_table_is_refused(stored, text, options, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored("a.csv", text), **options)


def test_options_survive_pickling(stored):
    options = pickle.loads(pickle.dumps(ReadOptions(columns=("3", "2"))))
    assert read_shapes(stored("a.csv", NUMBERED), options)[0].points[0].tolist() == [2.5, 0.5]


def test_options_hold_for_one_command_only(stored, dld):
    path = stored("a.csv", NUMBERED)
    assert dld("convert", path, "a.npy", "--columns", "2,3").code == 0
    assert np.load("a.npy").ravel().tolist() == [0.5, 2.5, 1.5, 3.5, 4.5, 0.25]
    assert dld("eval", path, path, "--columns", "2,3").code == 0
    with pytest.raises(DldError, match="--columns"):
        read_shape(path)


@pytest.mark.parametrize("option", [("--columns", "0,1"), ("--columns", "x"), ("--decimal", "dot")])
def test_option_that_cannot_be_right_is_wrong_usage(dld, option):
    run = dld("info", "a.csv", *option)
    assert run.code == 2 and f"{option[0]} is" in run.err


@pytest.mark.parametrize("command", ["train", "register", "eval", "info", "convert", "perturb"])
def test_every_command_that_reads_shapes_has_the_options(dld, command):
    assert {"--columns", "--decimal", "--tps-scale"} <= set(dld(command, "--help").out.split())
