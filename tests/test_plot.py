import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import need, tridiagonal

import spcd

need("matplotlib").use("Agg")
pyplot = need("matplotlib.pyplot")


@pytest.fixture
def results():
    A, b = tridiagonal(10, on=3.0), np.arange(10.0)
    yield {name: spcd.Solver(A, name).solve(b, history=True) for name in ("cg", "greedy")}
    pyplot.close("all")


def test_each_result_is_a_labelled_curve_against_column_calls(results):
    ax = spcd.plot.convergence(results)
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "column calls")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["cg", "greedy"]
    for line, result in zip(ax.lines, results.values(), strict=True):
        assert_array_equal(line.get_data(), [result.history_columns, result.history])


def test_one_result_against_iterations_on_given_axes(results):
    ax, result = pyplot.subplots()[1], results["greedy"]
    assert spcd.plot.convergence(result, ax, against="iterations", relative=True, color="k") is ax
    (line,) = ax.lines
    assert (line.get_label(), line.get_color(), ax.get_xlabel()) == ("greedy", "k", "iterations")
    assert_array_equal(line.get_data(), [range(result.nit + 1), result.history / result.history[0]])


@pytest.mark.parametrize("against", ["columns", "iterations"])
def test_a_switch_is_marked_on_its_curve(results, against):
    plain = results["cg"]
    stages = ("greedy", 2), ("multilevel", 0), ("sweep-cg", 1), ("cg", plain.nit - 3)
    curves = {"plain": plain, "auto": dataclasses.replace(plain, stages=stages)}
    ax = spcd.plot.convergence(curves, against=against, relative=True)
    _, line = ax.lines
    points = line.get_xydata()[[2, 3]]
    assert [text.get_text() for text in ax.texts] == ["sweep-cg", "cg"]
    assert {text.get_color() for text in ax.texts} == {line.get_color()}
    assert_array_equal([text.xy for text in ax.texts], points)
    assert_array_equal([ring.get_offsets()[0] for ring in ax.collections], points)


def test_a_solve_that_had_nothing_to_do(results):
    result = spcd.Solver(np.eye(2)).solve(np.zeros(2), history=True)
    ax = spcd.plot.convergence({"zero": result}, relative=True)
    ax.figure.canvas.draw()
    assert_array_equal(ax.lines[0].get_ydata(), [0])


def test_bad_input_draws_nothing(results):
    with pytest.raises(ValueError, match=r"'bare'.*history=True"):
        spcd.plot.convergence(results | {"bare": spcd.Solver(np.eye(2)).solve(np.ones(2))})
    with pytest.raises(TypeError, match=r"'pair'.*tuple"):
        spcd.plot.convergence({"pair": spcd.cd_solve(np.eye(2), np.ones(2))})
    with pytest.raises(TypeError, match="dict of label"):
        spcd.plot.convergence(list(results.values()))
    with pytest.raises(ValueError, match="against"):
        spcd.plot.convergence(results, against="time")
    assert not pyplot.get_fignums()
