"""What all commands share: help, usage errors, Ctrl-C and a missing extra."""

import sys

import pytest

from monitor import cli


@pytest.fixture
def main(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bearing-monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("group", "commands"), [([], cli.COMMANDS), (["assess"], ["degradation"]), (["refused"], ["list"])]
)
def test_a_list_of_commands_cuts_no_summary_short(main, group, commands):
    status, out, _ = main(*group, "--help")
    listed = out.partition("Commands:")[2]
    assert status == 0
    assert set(commands) <= set(listed.split())
    assert "..." not in listed


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_help_shows_no_switch_as_taking_a_value(main, command):
    status, out, _ = main(command, "--help")
    assert (status, f"bearing-monitor {command}" in out, "bool" in out) == (0, True, False)


def test_a_usage_error_is_one_plain_line_however_long(main):
    word = "broken-" * 20
    status, out, err = main("replace", "T1", "1-1L", "--outcome", word)
    assert (status, out, word in err.splitlines()[-1]) == (2, "", True)


def test_ctrl_c_while_a_command_loads_leaves_no_traceback(main, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "import_module", interrupted)
    assert main("status") == (130, "", "")


def test_diagnose_misses_the_plots_extra_before_it_reads_anything(main, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    geometry = "--rpm", 690, "--rollers", 23, "--roller-mm", 22, "--pitch-mm", 180
    status, out, err = main("diagnose", "unread.wav", *geometry, "--plot", "box.png")
    assert (status, out, "bearing-monitor[plots]" in err) == (2, "", True)
