"""`simulate`: a seeded fleet, to a broker or a file."""

import math
import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, TextIO, cast, get_args

import typer
from msgspec.structs import replace

from monitor import simulation
from monitor.cli.options import ConfigFiles
from monitor.errors import InputError
from monitor.publish.csv_files import write_lives, write_readings
from monitor.simulation import Fault, Sampling, Scenario, Tick
from monitor.simulation.scenario import BEARING_FAULTS, TRAIN_FAULTS, FaultKind, Shape, UploadOrder
from monitor.times import DAY, iso, parse_duration

_FAULT_HELP = (
    "KIND, then optionally its bearing or train, onset, duration and details, as in "
    f"wear,T01/2-3L,2d,10d,shape=plateau. Repeat it. Kinds: {', '.join(get_args(FaultKind))}."
)
_DETAILS = ("size", "shape", "extent", "part", "reads_c", "clock_error_s")
_FROM_FIRST_SIGHT = ("spalled", "warm")
_LONGEST_S = 20 * 365 * DAY


def simulate(
    context: typer.Context,
    config: ConfigFiles = None,
    out: Annotated[Path | None, typer.Option(help="Write a readings CSV instead of publishing.")] = None,
    lives: Annotated[Path | None, typer.Option(help="Write the true lives to this CSV.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same fleet.")] = 0,
    trains: Annotated[int, typer.Option(min=1, max=2000)] = 2,
    cars: Annotated[int, typer.Option(min=1, max=100, help="In a train; each has 8 axle boxes.")] = 4,
    duration: Annotated[
        str | None, typer.Option(help="Simulated time, such as 14d. Unset: endless in real time, else 1d.")
    ] = None,
    speed: Annotated[float, typer.Option(help="Times real time; inf for no waiting. It ends at now.")] = 1.0,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP)] = None,
    temperature_every: Annotated[str, typer.Option(help="Time between temperatures.")] = "1m",
    vibration_every: Annotated[str, typer.Option(help="Time between vibration windows; 0 for none.")] = "10m",
    waveforms: Annotated[bool, typer.Option("--waveforms", help="Publish raw samples, not RMS.")] = False,
    off_when_parked: Annotated[bool, typer.Option("--off-when-parked", help="No readings at night.")] = False,
    ambient: Annotated[float, typer.Option(help="The mean temperature of the air, in °C.")] = 12.0,
    seasons: Annotated[float, typer.Option(help="Kelvin that summer adds and winter takes away.")] = 0.0,
    shed: Annotated[float | None, typer.Option(help="Trains spend the night in a shed at this °C.")] = None,
    rough_track: Annotated[float, typer.Option(help="Rough stretches that a train meets in a day.")] = 0.0,
    crosstalk: Annotated[float, typer.Option(help="The share of a defect that neighbours feel.")] = 0.0,
    worn_wheels: Annotated[bool, typer.Option("--worn-wheels", help="Wheels of 0.84 to 0.92 m.")] = False,
    no_speed: Annotated[bool, typer.Option("--no-speed", help="Send no speed or distance.")] = False,
    battery: Annotated[str | None, typer.Option(help="Times a day that sensors wake, such as 1-4.")] = None,
    depot_every: Annotated[
        int | None, typer.Option(help="Trains are heard only in the depot, on one night in so many.")
    ] = None,
    upload: Annotated[
        str, typer.Option(help=f"How a train sends what it stored: {', '.join(get_args(UploadOrder))}.")
    ] = "in-order",
    run_to_failure: Annotated[
        str | None,
        typer.Option(
            metavar="SHAPE",
            help="Write another kind of fleet: one bearing a train, run until it fails. "
            f"Shapes: {', '.join(get_args(Shape))}.",
        ),
    ] = None,
) -> None:
    """Publish a seeded simulated fleet to the broker, or write it to a file."""
    from monitor.core.settings import load_settings

    settings = load_settings(config)
    if not speed >= 1:
        raise InputError(f"--speed must be 1 or more, not {speed:g}")
    if out and waveforms:
        raise InputError("a readings file holds no raw samples; leave out --waveforms or --out")
    if out and lives and out.resolve() == lives.resolve():
        raise InputError(f"--out and --lives both name {out}")
    if run_to_failure:
        _write_endurance(context, cast(Shape, run_to_failure), trains, seed, out, lives)
        return
    scenario = Scenario(
        seed=seed,
        duration_s=_seconds(duration) if duration else DAY if out or speed > 1 else None,
        trains=trains,
        cars=cars,
        temperature_every_s=_seconds(temperature_every),
        vibration_every_s=_seconds(vibration_every) or None,
        powered_when_parked=not off_when_parked,
        waveforms=Sampling(geometry=settings.geometry or Sampling().geometry) if waveforms else None,
        mean_ambient_c=ambient,
        seasons_k=seasons,
        shed_c=shed,
        rough_track_per_day=rough_track,
        crosstalk=crosstalk,
        worn_wheels=worn_wheels,
        speed_feed=not no_speed,
        wakes_per_day=None if battery is None else _wakes(battery),
        depot_every_days=depot_every,
        upload=cast(UploadOrder, upload),
    )
    if not out:
        head_start_s = (scenario.duration_s or 0.0) * (1 - 1 / speed)
        scenario = replace(scenario, start=float(math.floor(time.time() - head_start_s)))
    scenario = _with_faults(scenario, fault or [])
    if upload != "in-order" and not depot_every and all(one.kind != "away" for one in scenario.faults):
        raise InputError("--upload needs a train that is out of range: add --depot-every or --fault away")
    _announce(scenario)

    reached = scenario.start

    def followed(ticks: Iterator[Tick]) -> Iterator[Tick]:
        nonlocal reached
        for tick in ticks:
            reached = tick.time
            yield tick
        reached = scenario.start + (scenario.duration_s or 0.0)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        if not out:
            from monitor.ingest.mqtt.publisher import Publisher

            publisher = stack.enter_context(Publisher(settings.mqtt))
        lives_file = stack.enter_context(_create(lives)) if lives else None
        with suppress(KeyboardInterrupt):  # the way to end an endless run; its lives are still written
            if out:
                readings = (one for tick in followed(simulation.simulate(scenario)) for one in tick.readings)
                write_readings(stack.enter_context(_create(out)), readings)
            else:
                from monitor.simulation.playback import messages, paced

                for tick in followed(paced(scenario, speed)):
                    for topic, payload in messages(tick):
                        publisher.publish(topic, payload)
        if lives_file:
            write_lives(lives_file, simulation.lives(scenario, reached))
    print(f"Simulated up to {iso(reached)}", file=sys.stderr)


def _write_endurance(
    context: typer.Context, shape: Shape, trains: int, seed: int, out: Path | None, lives: Path | None
) -> None:
    for option in context.command.params:
        is_used = option.name in ("run_to_failure", "trains", "seed", "out", "lives", "config")
        if not is_used and context.params[str(option.name)] not in (option.default, ()):
            raise InputError(f"{option.opts[0]} has no meaning with --run-to-failure")
    if not out:
        raise InputError("--run-to-failure writes a file: give --out")
    run = simulation.run_to_failure(trains, shape, seed)
    with ExitStack() as stack:
        if lives:
            write_lives(stack.enter_context(_create(lives)), run.lives)
        write_readings(stack.enter_context(_create(out)), run.readings)
    for life in run.lives:
        onset = iso(round(run.onsets[life.train]))
        print(f"wear at {life.train}/{life.position}: from {onset}, fails {iso(life.end or 0.0)}")


def _wakes(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", text.strip())):
        raise InputError(f"--battery {text!r} is not written like 2 or 1-4")
    return int(match[1]), int(match[2] or match[1])


def _seconds(text: str) -> float:
    if (seconds := parse_duration(text)) > _LONGEST_S:
        raise InputError(f"{text} is more than the 20 years that can be simulated")
    return seconds


def _with_faults(scenario: Scenario, texts: list[str]) -> Scenario:
    """What a fault leaves out is chosen so that it plays out within the run, on a bearing of its own."""
    bearings = [f"{train}/{position}" for train in scenario.train_names for position in scenario.positions]
    random = scenario.random("faults")
    spare = [
        name for name in random.permutation(bearings).tolist() if not any(name in text for text in texts)
    ]
    span_s = scenario.duration_s or 0.0
    faults = []
    for text in texts:
        fields = [field.strip() for field in text.split(",") if "=" not in field]
        kind, bearing, onset, duration = [*fields, "", "", ""][:4]
        slashes = (0, 1) if kind in TRAIN_FAULTS else (1,)
        if len(fields) > 4 or (bearing and bearing.count("/") not in slashes):
            raise InputError(f"--fault {text!r} is not written like wear,T01/2-3L,2d,10d")
        if not bearing and not spare:
            raise InputError("there are more faults than bearings")
        train, _, position = (bearing or spare.pop()).partition("/")
        if kind in TRAIN_FAULTS and not bearing:
            position = ""
        onset = onset or ("0" if kind in _FROM_FIRST_SIGHT else "")
        onset_s = _seconds(onset) if onset else round(random.uniform(0.1, 0.4) * span_s)
        duration_s = _seconds(duration) if duration else None
        if kind == "wear" and duration_s is None and onset_s < span_s:
            duration_s = round(random.uniform(0.6, 0.9) * (span_s - onset_s))
        faults.append(_with_details(Fault(cast(FaultKind, kind), train, position, onset_s, duration_s), text))
    return replace(scenario, faults=tuple(faults))


def _with_details(fault: Fault, text: str) -> Fault:
    for field in text.split(","):
        name, equals, value = (part.strip() for part in field.partition("="))
        if not equals:
            continue
        if name not in _DETAILS:
            raise InputError(f"--fault {text!r}: {name!r} is no detail; choose {', '.join(_DETAILS)}")
        try:
            is_word = isinstance(getattr(fault, name), str)
            fault = replace(fault, **{name: value if is_word else float(value)})
        except ValueError:
            raise InputError(f"--fault {text!r}: {name} must be a number") from None
    return fault


def _announce(scenario: Scenario) -> None:
    """The truth about each fault is the command's result."""
    bearings = scenario.trains * len(scenario.positions)
    episodes = simulation.episodes(scenario)
    print(f"Simulating {bearings} bearings from {iso(scenario.start)}", file=sys.stderr)
    for episode in episodes:
        fault = episode.fault
        ending = "fails" if fault.kind in BEARING_FAULTS else "ends"
        end = f", {ending} {iso(round(episode.end))}" if episode.end < math.inf else ""
        place = f"{fault.train}/{fault.position}".removesuffix("/")
        print(f"{fault.kind} at {place}: from {iso(round(episode.onset))}{end}", flush=True)


def _create(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
