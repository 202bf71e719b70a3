"""The crew's commands. Each works on a running daemon, through its HTTP API."""

import getpass
import re
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.options import AsJson, ConfigFiles
from monitor.cli.remote import Url, client_of, show
from monitor.core.events import Kind, Severity
from monitor.daemon.crew import wording
from monitor.daemon.crew.orders import LONGEST_BY, LONGEST_NOTE
from monitor.errors import InputError

TrainOrId = Annotated[str, typer.Argument(metavar="TRAIN", help="The train, or an alarm's id.")]
AlarmPosition = Annotated[str | None, typer.Argument(help="Such as 2-3L. Without it, the whole train.")]
RuleName = Annotated[str | None, typer.Option(help="Only this rule's alarm, not all of the bearing's.")]
By = Annotated[str | None, typer.Option(help="Who acts.", show_default="your login name")]
At = Annotated[str | None, typer.Option(help="When: ISO 8601, UTC unless it says.", show_default="now")]
Note = Annotated[str | None, typer.Option(help="Goes into the bearing's history.")]


class RemovalOutcome(StrEnum):
    FAILED = "failed"
    REMOVED = "removed"


def status(
    train: Annotated[str | None, typer.Argument(help="Show this train's bearings.")] = None,
    position: Annotated[str | None, typer.Argument(help="Show this bearing.")] = None,
    severity: Annotated[Severity | None, typer.Option(help="Only the jobs of this severity.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="Only the jobs with an alarm of this kind.")] = None,
    limit: Annotated[int, typer.Option(min=0, max=1000, help="The most rows to show.")] = 200,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show the daemon's state and its work list, or one train or bearing."""
    daemon = client_of(config, url)
    if position is not None:
        if severity or kind:
            raise InputError("--severity and --kind choose among jobs, so they go without a position")
        found = daemon.get("/api/bearing", train=train, position=position)
        show(found, as_json, wording.bearing(found, limit))
        return
    work = daemon.get("/api/work-list", train=train, severity=severity, kind=kind, limit=limit)
    if train is not None:
        found = daemon.get("/api/bearings", train=train, limit=limit)
        found |= {"train": daemon.get("/api/trains", train=train)["trains"][0], "work_list": work["jobs"]}
        show(found, as_json, wording.train(found) + wording.work_list(work))
    else:
        found = daemon.get("/api/status") | {"work_list": work["jobs"]}
        show(found, as_json, wording.status(found) + wording.work_list(work))


def ack(
    train: TrainOrId,
    position: AlarmPosition = None,
    rule: RuleName = None,
    by: By = None,
    note: Note = None,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge a bearing's alarms, or a train's. Reminders stop; a rise in severity pages again."""
    done = client_of(config, url).post("/api/ack", _alarms(train, position, rule) | _signed(by, note))
    show(done, as_json, wording.changes(done, "Acknowledged"))


def shelve(
    train: TrainOrId,
    position: AlarmPosition = None,
    duration: Annotated[str | None, typer.Option("--for", help="How long, such as 8h or 7d.")] = None,
    until: Annotated[str | None, typer.Option(help="Or until when: ISO 8601, UTC unless it says.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="End the shelf now.")] = False,
    rule: RuleName = None,
    by: By = None,
    note: Note = None,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Quiet a bearing's alarms, or a train's, for a time. Anything worse breaks through."""
    if [duration is not None, until is not None, undo].count(True) != 1:
        raise InputError("give one of --for (such as 8h), --until and --undo")
    daemon, order = client_of(config, url), _alarms(train, position, rule) | _signed(by, note)
    if undo:
        done = daemon.post("/api/unshelve", order)
        show(done, as_json, wording.changes(done, "Unshelved"))
    else:
        done = daemon.post("/api/shelve", order | {"for": duration, "until": until})
        show(done, as_json, wording.changes(done, f"Shelved until {wording.when(done['until'])}"))


def replace(
    train: str,
    position: str,
    outcome: Annotated[
        RemovalOutcome | None,
        typer.Option(help="Of the bearing that comes out: failed (found damaged) or removed (still sound)."),
    ] = None,
    at: At = None,
    wheelset: Annotated[bool, typer.Option("--wheelset", help="The axle mate goes with it.")] = False,
    serial: Annotated[str | None, typer.Option(help="Of the new bearing.")] = None,
    bearing_class: Annotated[str | None, typer.Option("--class", help="Of the new bearing.")] = None,
    source: Annotated[
        tuple[str, str] | None,
        typer.Option(
            "--from", metavar="TRAIN POSITION", help="Fit the bearing from there, with its history."
        ),
    ] = None,
    swap: Annotated[bool, typer.Option("--swap", help="With --from: the two change places.")] = False,
    spare: Annotated[
        str | None, typer.Option(metavar="SERIAL", help="Fit a bearing that was removed earlier.")
    ] = None,
    leave_empty: Annotated[bool, typer.Option("--leave-empty", help="Fit nothing.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last replacement there.")] = False,
    by: By = None,
    note: Note = None,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Close the life of the bearing at a position, and start another there."""
    place = {"train": train, "position": position} | _signed(by, note)
    order = {
        "outcome": outcome,
        "at": at,
        "wheelset": wheelset,
        "serial": serial,
        "class": bearing_class,
        "from": source and {"train": source[0], "position": source[1]},
        "swap": swap,
        "spare": spare,
        "leave_empty": leave_empty,
    }
    if not undo:
        done = client_of(config, url).post("/api/replace", place | order)
        show(done, as_json, wording.replacement(done))
    elif any(order.values()):
        raise InputError("--undo takes back the whole of the last order, so it needs only train and position")
    else:
        done = client_of(config, url).post("/api/unreplace", place)
        show(done, as_json, wording.unreplaced(done))


def rebase(
    train: str,
    position: str,
    at: At = None,
    by: By = None,
    note: Note = None,
    config: ConfigFiles = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Learn a remounted sensor's baseline again. The bearing keeps its age and history."""
    order = {"train": train, "position": position, "at": at}
    done = client_of(config, url).post("/api/rebase", order | _signed(by, note))
    show(done, as_json, wording.rebased(done))


def export(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for readings.csv and lives.csv.")],
    config: ConfigFiles = None,
    url: Url = None,
) -> None:
    """Write the depot's history as the readings and lives that `fit` takes."""
    from monitor.daemon.crew.export_files import save_export

    for line in wording.exported(out, save_export(client_of(config, url).download("/api/export"), out)):
        print(line)


def _alarms(train: str, position: str | None, rule: str | None) -> dict[str, Any]:
    if position is None and rule is None and re.fullmatch(r"[0-9a-f]{16}(-[0-9]+)+", train):
        return {"id": train}
    return {"train": train, "position": position, "rule": rule}


def _signed(by: str | None, note: str | None) -> dict[str, Any]:
    for flag, text, longest in ("--by", by, LONGEST_BY), ("--note", note, LONGEST_NOTE):
        if len(text or "") > longest:
            raise InputError(f"{flag} is longer than {longest} characters")
    with suppress(KeyError, OSError):  # a container's user may have no name
        by = by or getpass.getuser()
    return {"by": by, "note": note}
