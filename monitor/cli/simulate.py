"""`simulate`: a seeded fleet, to a broker or a file."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, TextIO, cast

import typer
from msgspec.structs import replace

from monitor import simulation
from monitor.cli.options import ConfigFiles
from monitor.errors import InputError
from monitor.simulation import Fault, Sampling, Scenario, Tick
from monitor.simulation.scenario import BEARING_FAULTS, FaultKind
from monitor.times import DAY, iso, parse_duration

_FAULT_HELP = (
    "KIND, then optionally its bearing, onset and duration, as in wear,T01/2-3L,2d,10d. Repeat it. Kinds: "
    "wear, hot-box, dragging-brake, open-circuit, stuck, clipping, silent, wrong-clock."
)
_LONGEST_S = 20 * 365 * DAY


def simulate(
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
) -> None:
    """Publish a seeded simulated fleet to the broker, or write it to a file."""
    from monitor.core.settings import load_settings
    from monitor.publish.csv_files import write_lives, write_readings

    settings = load_settings(config)
    if not speed >= 1:
        raise InputError(f"--speed must be 1 or more, not {speed:g}")
    if out and waveforms:
        raise InputError("a readings file holds no raw samples; leave out --waveforms or --out")
    if out and lives and out.resolve() == lives.resolve():
        raise InputError(f"--out and --lives both name {out}")
    scenario = Scenario(
        seed=seed,
        duration_s=_seconds(duration) if duration else DAY if out or speed > 1 else None,
        trains=trains,
        cars=cars,
        temperature_every_s=_seconds(temperature_every),
        vibration_every_s=_seconds(vibration_every) or None,
        powered_when_parked=not off_when_parked,
        waveforms=Sampling(geometry=settings.geometry or Sampling().geometry) if waveforms else None,
    )
    if not out:
        head_start_s = (scenario.duration_s or 0.0) * (1 - 1 / speed)
        scenario = replace(scenario, start=float(math.floor(time.time() - head_start_s)))
    scenario = _with_faults(scenario, fault or [])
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
        fields = [field.strip() for field in text.split(",")]
        kind, bearing, onset, duration = [*fields, "", "", ""][:4]
        if len(fields) > 4 or (bearing and bearing.count("/") != 1):
            raise InputError(f"--fault {text!r} is not written like wear,T01/2-3L,2d,10d")
        if not bearing and not spare:
            raise InputError("there are more faults than bearings")
        train, position = (bearing or spare.pop()).split("/")
        onset_s = _seconds(onset) if onset else round(random.uniform(0.1, 0.4) * span_s)
        duration_s = _seconds(duration) if duration else None
        if kind == "wear" and duration_s is None and onset_s < span_s:
            duration_s = round(random.uniform(0.6, 0.9) * (span_s - onset_s))
        faults.append(Fault(cast(FaultKind, kind), train, position, onset_s, duration_s))
    return replace(scenario, faults=tuple(faults))


def _announce(scenario: Scenario) -> None:
    """The truth about each fault is the command's result."""
    bearings = scenario.trains * len(scenario.positions)
    episodes = simulation.episodes(scenario)
    print(f"Simulating {bearings} bearings from {iso(scenario.start)}", file=sys.stderr)
    for episode in episodes:
        fault = episode.fault
        ending = "fails" if fault.kind in BEARING_FAULTS else "ends"
        end = f", {ending} {iso(round(episode.end))}" if episode.end < math.inf else ""
        print(
            f"{fault.kind} at {fault.train}/{fault.position}: from {iso(round(episode.onset))}{end}",
            flush=True,
        )


def _create(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
