from meetrec import progress as module
from meetrec.progress import progress, reporting_to


def test_redirected_output_has_plain_lines_and_a_listener_hears_the_outer_loop(capsys, monkeypatch):
    monkeypatch.setattr(module, "_BAR_SECONDS", 0)
    monkeypatch.setattr(module, "_LINE_SECONDS", 0)
    heard = []
    with reporting_to(heard.append):
        for _ in progress(range(2), "outer"):
            assert list(progress(iter("a"), "inner")) == ["a"]
    assert heard == ["1 of 2", "2 of 2"]
    lines = ["inner: 1 so far", "outer: 1 of 2", "inner: 1 so far", "outer: 2 of 2", ""]
    assert capsys.readouterr().err == "\n".join(lines)


def test_resumed_work_counts_on_and_a_single_task_has_no_line(capsys, monkeypatch):
    monkeypatch.setattr(module, "_BAR_SECONDS", 0)
    monkeypatch.setattr(module, "_LINE_SECONDS", 0)
    for _ in progress(range(1), "task"):
        assert list(progress(range(7, 9), "updates", done=7)) == [7, 8]
    assert capsys.readouterr().err == "updates: 8 of 9\nupdates: 9 of 9\n"
