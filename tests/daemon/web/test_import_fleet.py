import json

from tests.daemon.process import Daemon
from tests.support import cli


def test_new_trains_are_named_and_slips_are_warned_of(tmp_path, broker):
    def imported(rows, *flags):
        (tmp_path / "fleet.csv").write_text("\n".join(["train,position", *rows]))
        return cli("import-fleet", tmp_path / "fleet.csv", "--url", daemon.url, *flags, check=True)

    with Daemon(tmp_path, broker) as daemon:
        imported([f"T{number:02},1-1L" for number in range(1100)])  # more than a page
        rows = ["T1099,1-1L", "t02,1-1L", "T03,1-1l", "T03,1-1R", "IC7,1-1L"]
        result = imported(rows, "--dry-run")
        assert result.stdout.endswith("New trains: t02, IC7\n")
        assert result.stderr.splitlines() == [
            "warning: train 't02' is new; is 'T02' meant?",
            "warning: position '1-1l' of 'T03' is new; is '1-1L' meant?",
        ]
        assert json.loads(imported(rows, "--json").stdout)["new_trains"] == ["t02", "IC7"]
