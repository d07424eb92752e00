from support import SAMPLES, chol, write


def test_a_failure_shows_the_commands_own_earlier_warnings():
    assert chol("factor", SAMPLES / "definite.mtx", "-o", "F").code == 0
    too_short = write("b.csv", [1.0, 2.0])
    run = chol("solve", "F", too_short, "--no-perm", "--json", "-o", "x.csv")
    assert run.code == 3
    assert run.err.count("so it was ignored") == 1
    assert "so it was ignored" in run.report["warnings"][0]
