from assess import compiled
from cpue_common.progress import show_progress


def test_compiling_is_said_once(monkeypatch, capsys):
    monkeypatch.setattr(compiled._NOTICE, "said", False)
    with show_progress():
        # With no source file there is no cache, so both are compiled.
        assert [compiled.compiled(eval(f"lambda x: x + {n}"))(1) for n in (1, 2)] == [2, 3]
    assert capsys.readouterr().err.count("Compiling the model") == 1
