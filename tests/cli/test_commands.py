"""The commands, run as a user runs them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal
from support import data_file, matrix, need, relative_residual, tridiagonal

import spcd
from spcd.cli import _problem, _write, main

SWITCHING = "indefinite.mtx --maxiter 49"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_problem, "_BUILT_IN_GRID", (20, 20))
    scipy.io.mmwrite("t4.mtx", tridiagonal(4))
    scipy.io.mmwrite("t200.mtx", tridiagonal(200))
    Path("b.csv").write_text("load\n1\n2\n3\n4\n")


@pytest.fixture
def run(capsys):
    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in line and out else out, err

    return run


def test_solve_reports_the_true_residual(run):
    status, report, err = run("solve --json --output x.npy", data_file("spd/1138_bus.mtx.gz"))
    A = matrix("spd/1138_bus")
    residual = relative_residual(A, np.load("x.npy"), A @ np.ones(1138))
    assert (status, err) == (0, "")
    assert residual <= 1e-8
    assert report["relative_residual"] == pytest.approx(residual, rel=1e-3)
    assert (report["n"], report["entries"], report["status"]) == (1138, 4054, "CONVERGED")


def test_solve_prints_its_facts(run):
    status, out, _ = run("solve t4.mtx --method CG")
    lines = {line[:17].strip(): line[17:] for line in out.splitlines()}
    assert status == 0
    assert lines["right-hand side"] == "b = A @ ones"
    assert (lines["method"], lines["iterations"], lines["status"]) == ("cg", "2", "converged")
    assert float(lines["true residual"].split()[0]) < 1e-12
    assert "set-up included" in lines["time"]


@pytest.fixture
def stages():
    """Those of auto on SWITCHING: with so few iterations it takes sweep-cg, which breaks down."""
    scipy.io.mmwrite("indefinite.mtx", A := tridiagonal(30, on=1.8))
    with pytest.warns(RuntimeWarning, match="broke down"):
        stages = spcd.Solver(A).solve(A @ np.ones(30), rtol=1e-8, maxiter=49).stages
    assert [method for method, _ in stages] == ["sweep-cg", "cg"]
    return [list(stage) for stage in stages]


def test_solve_shows_the_stages(run, stages):
    report = run(f"solve {SWITCHING} --json")[1]
    assert (report["stages"], report["method"]) == (stages, "cg")
    assert report["iterations"] == sum(count for _, count in stages)
    assert f"({stages[-2][1]}), then cg ({stages[-1][1]})\n" in run(f"solve {SWITCHING}")[1]


def test_auto_does_not_stand_in_for_the_method_that_it_ended_in(run, stages):
    report = run(f"compare {SWITCHING} --methods auto --json")[1]
    auto, cg, _ = report["runs"]
    assert (report["auto"], auto["method"], cg["method"]) == ("cg", "auto", "cg")
    assert (auto["stages"], cg["stages"]) == (stages, [["cg", cg["iterations"]]])
    assert ", then cg (" in run(f"compare {SWITCHING} --methods auto")[1]


@pytest.mark.parametrize("command", ["solve", "compare --methods auto,spsolve"])
def test_plot_marks_a_switch(run, monkeypatch, stages, command):
    figure = need("matplotlib.figure").Figure()
    monkeypatch.setattr(_write, "_figure", lambda: figure)
    assert run(f"{command} {SWITCHING} --plot p.png")[0] == 0
    (axes,) = figure.axes
    assert (axes.lines[0].get_label(), axes.texts[-1].get_text()) == ("auto", "cg")


@pytest.mark.parametrize("method", spcd.METHODS)
def test_every_method_with_a_right_hand_side(run, method):
    assert run("solve t4.mtx --rhs b.csv --output x.txt --workers -1 --method", method)[0] == 0
    assert_allclose(np.loadtxt("x.txt"), [4, 7, 8, 6], rtol=1e-6)


def test_several_right_hand_sides(run):
    np.save("b.npy", np.outer([1, 2, 3, 4], [1, 0, -2]))
    assert run("solve t4.mtx --rhs b.npy --output x.npy")[0] == 0
    assert_allclose(np.load("x.npy"), np.outer([4, 7, 8, 6], [1, 0, -2]), rtol=1e-6)
    assert "one right-hand side" in run("compare t4.mtx --rhs b.npy")[2]


def test_single_precision_files_reach_the_default_tolerance(run):
    A, b = tridiagonal(200).astype("f4"), np.random.default_rng(0).random(200, "f4")
    sp.save_npz("single.npz", A)
    np.save("single.npy", b)
    assert run("solve single.npz --rhs single.npy --output x.npy")[0] == 0
    assert relative_residual(tridiagonal(200), np.load("x.npy"), b.astype(float)) <= 1e-8


def test_tilde_is_the_home_folder(run, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert run("solve t4.mtx --rhs=~/b.csv --output=~/x.npy")[0] == 0
    assert_allclose(np.load("x.npy"), [4, 7, 8, 6])


def test_options_reach_the_solver(run):
    np.savetxt("ones.txt", np.ones(4))
    status, report, _ = run(
        "solve t4.mtx --rhs ones.txt --method cyclic --omega 1.5 --maxiter 1 --output x.npy --json"
    )
    assert (status, report["status"], report["omega"]) == (1, "MAXITER", 1.5)
    assert_allclose(np.load("x.npy"), [0.75, 1.3125, 1.734375, 2.05078125])

    for tolerance, bound in [("--rtol 0.1", 0.1 * 2**0.5), ("--rtol 0 --atol 0.03", 0.03)]:
        status, report, _ = run(f"solve t200.mtx --method cg --json {tolerance}")
        assert status == 0
        assert bound / 2 < report["residual"] <= bound


@pytest.mark.parametrize("method", sorted({"random", "permuted"} & set(spcd.METHODS)))
def test_seed(run, method):
    def iterate(seed):
        run(f"solve t200.mtx --method {method} --maxiter 3 --output x.npy --seed {seed}")
        return np.load("x.npy")

    assert_array_equal(iterate(1), iterate(1))
    assert not np.array_equal(iterate(1), iterate(2))


def test_not_converged(run):
    status, out, _ = run("solve --maxiter 2 --output x.txt")
    assert status == 1
    assert "not converged" in out
    assert "last iterate" in out


def test_built_in_problem_shows_scipy(run):
    A, iterates = spcd.gallery.poisson((20, 20)), []
    scipy.sparse.linalg.cg(A, A @ np.ones(400), rtol=1e-8, callback=iterates.append)
    status, report, _ = run("solve --json")
    assert (status, report["scipy"]["iterations"]) == (0, len(iterates))
    assert "SciPy's cg" in run("solve")[1]


def test_warnings_are_single_lines(run):
    scipy.io.mmwrite("skew.mtx", tridiagonal(50, -1, 4, -1.05))
    for command in ("solve", "compare"):
        status, _, err = run(f"{command} skew.mtx")
        assert (status, err.count("\n")) == (0, 1)
        assert err.startswith("spcd: warning:")

    np.save("laplacian.npy", [[1, -1], [-1, 1]])
    assert "give --rhs" in run("solve laplacian.npy")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve missing.mtx", "missing.mtx: No such file"),
        ("solve t200.mtx --rhs b.csv", "b.csv: size mismatch"),
        ("solve lower.mtx", "lower.mtx: "),
        ("compare lower.mtx --methods auto", "lower.mtx: "),
        ("solve t4.mtx --method gready", "cyclic"),
        ("compare t4.mtx --methods cg,gready", "--methods"),
        ("compare t4.mtx --methods spsolve", "one of spcd's methods too"),
        ("solve t4.mtx --method cg --omega 1.5", "omega"),
        ("solve t4.mtx --omega 2", "--omega"),
        ("solve t4.mtx --rtol nan", "--rtol"),
        ("solve t4.mtx --atol 0,1", "--atol"),
        ("solve t4.mtx --maxiter 0", "--maxiter"),
        ("solve t4.mtx --workers 0", "--workers"),
        ("solve t4.mtx --seed -1", "--seed"),
        ("compare t4.mtx --time-limit 0", "--time-limit"),
        ("solve t4.mtx --output t4.mtx", "t4.mtx: "),
        ("solve t4.mtx --plot x.doc", "x.doc: "),
        ("solve t4.mtx --output new/", "--output: must name a file"),
        ("solve t4.mtx --output -", "--output: must name a file"),
        ("solve t4.mtx --output x.json", "cannot write .json"),
        ("t4.mtx", "solve"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, words):
    scipy.io.mmwrite("lower.mtx", sp.tril(tridiagonal(4)))
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("spcd: error: ")
    assert words in err


def test_no_command_shows_help(run):
    status, _, err = run("")
    assert status == 2
    assert "compare" in err


def test_interrupt(run, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(_problem, "read_matrix", interrupt)
    assert run("solve t4.mtx") == (130, "", "spcd: error: interrupted\n")


@pytest.mark.parametrize("command", ["solve", "compare --methods cg"])
def test_progress_bar_on_a_terminal_only(run, monkeypatch, command):
    assert run(f"{command} t200.mtx")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in run(f"{command} t200.mtx")[2]


@pytest.mark.parametrize("command", ["solve", "compare --methods cg"])
def test_plot(run, command):
    with need("matplotlib").rc_context({"svg.fonttype": "none"}):
        assert run(f"{command} --plot p.svg")[0] == 0
    assert "scipy cg" in Path("p.svg").read_text(encoding="utf-8")


def test_plot_keeps_the_curves_apart(run, monkeypatch):
    figure = need("matplotlib.figure").Figure()
    monkeypatch.setattr(_write, "_figure", lambda: figure)
    scipy.io.mmwrite("t20.mtx", tridiagonal(20))
    run(
        "compare --methods all --maxiter 200 --time-limit 0.05 --plot p.png", Path.cwd() / "t20.mtx"
    )
    (axes,) = figure.axes
    styles = {(line.get_color(), line.get_linestyle()) for line in axes.lines}
    assert len(styles) == len([*spcd.METHODS, "scipy cg"])
    assert {line.get_ydata()[0] for line in axes.lines} == {1}
    assert axes.get_title() == "t20.mtx"


def test_plot_is_not_stretched_by_a_slow_method(run, monkeypatch):
    figure = need("matplotlib.figure").Figure()
    monkeypatch.setattr(_write, "_figure", lambda: figure)
    run("compare t200.mtx --methods cg,cyclic --maxiter 1000 --plot p.png")
    assert 100 < figure.axes[0].get_xlim()[1] / 200 < 300  # cg needs 100 products


def test_plot_without_matplotlib_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, _, err = run("solve t4.mtx --plot p.png")
    assert status == 2
    assert ".[plot]" in err


def test_compare(run):
    status, report, _ = run("compare t200.mtx --json --maxiter 300")
    runs = {run["method"]: run for run in report["runs"]}
    A = tridiagonal(200)
    assert (status, report["auto"]) == (0, spcd.Solver(A).solve(A @ np.ones(200), rtol=1e-8).method)
    assert all(
        runs[name]["success"] for name in ("auto", "multilevel", "cholesky", "scipy spsolve")
    )
    assert report["runs"][-1]["method"] == "scipy cg"
    assert len(runs) == len(report["runs"])
    assert runs["cg"]["iterations"] == runs["scipy cg"]["iterations"] == 100
    assert runs["cyclic"]["status"] == "MAXITER"
    for facts in runs.values():
        assert facts["success"] == (facts["relative_residual"] <= 1e-8)


def test_compare_table_puts_the_solved_first(run):
    rows = run("compare t200.mtx --methods cyclic,auto --maxiter 300")[1].splitlines()
    assert rows[-1].split()[:4] == ["cyclic", "iteration", "limit", "300"]
    assert ["auto", "converged"] in [row.split()[:2] for row in rows]


def test_compare_dense(run):
    np.save("dense.npy", np.eye(20) + 0.1)
    status, report, _ = run("compare dense.npy --json --time-limit 0.05")
    assert status == 0
    assert {"greedy", "cholesky", "scipy solve"} <= {run["method"] for run in report["runs"]}


def test_compare_stops_at_the_time_limit(run):
    status, report, _ = run("compare --json --time-limit 1e-9")
    assert status == 1
    assert {(run["status"], run["iterations"]) for run in report["runs"]} == {("STOPPED", 1)}


def test_compare_lists_refusals_and_prints_strict_json(run):
    np.save("swap.npy", [[0.0, 1.0], [1.0, 0.0]])
    np.save("e.npy", [1.0, 0.0])
    status, report, _ = run("compare swap.npy --rhs e.npy --methods cg,cyclic --maxiter 5 --json")
    assert (status, list(report["refused"])) == (1, ["cyclic"])
    assert (report["runs"][-1]["status"], report["runs"][-1]["residual"]) == ("DIVERGED", None)


def test_a_warning_is_clear_of_the_progress_bar(run, monkeypatch):
    scipy.io.mmwrite("skew.mtx", tridiagonal(50, -1, 4, -1.05))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rspcd: warning:" in run("compare skew.mtx --methods auto --time-limit 0.01")[2]


def test_the_time_leaves_out_imports():
    script = """
import sys
from spcd.cli import _commands, main

def timed(*args, run=_commands.run_spcd, **kwargs):
    before = set(sys.modules)
    result = run(*args, **kwargs)
    print("loaded", [new for new in set(sys.modules) - before if new.startswith(("spcd", "tqdm"))])
    return result

_commands.run_spcd, sys.stderr.isatty = timed, lambda: True
main(["solve", "t200.mtx"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.stdout.splitlines()[0] == b"loaded []"


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_stream_keeps_the_status(stream):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, stream, None)
        assert main(["solve", "t4.mtx"]) == 0
        assert main(["solve", "missing.mtx"]) == 2


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout")
@pytest.mark.parametrize(("line", "status"), [("skew.mtx --output /dev/stdout", 0), ("none", 2)])
def test_a_reader_that_has_left_keeps_the_status(line, status):
    scipy.io.mmwrite("skew.mtx", tridiagonal(50, -1, 4, -1.05))
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        command = [sys.executable, "-m", "spcd", "solve", *line.split()]
        assert subprocess.run(command, stdout=pipe, stderr=pipe).returncode == status


def test_output_to_the_file_behind_standard_output_keeps_its_content():
    (log := Path("log")).write_text("earlier\n")
    name = "/dev/stdout" if sys.platform == "linux" else "log"
    with log.open("a") as file:
        command = [sys.executable, "-m", "spcd", "solve", "t4.mtx", "--rhs=b.csv", "--output", name]
        subprocess.run(command, stdout=file, check=True)
    lines = log.read_text().splitlines()
    assert (lines[0], lines[5].split()[0]) == ("earlier", "matrix")
    assert_allclose(np.loadtxt(lines[1:5]), [4, 7, 8, 6])


def test_as_a_module_on_an_ascii_terminal():
    os.rename("t4.mtx", "Träger.mtx")
    done = subprocess.run(
        [sys.executable, "-m", "spcd", "solve", "Träger.mtx", "--method=cg", "--maxiter=1"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr) == (1, b"")
    assert rb"Tr\xe4ger.mtx" in done.stdout
