"""namedrop demo"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import options, output
from monitor.cli.run import run_to_exit

if TYPE_CHECKING:
    from monitor.coordinator.coordinator import Coordinator

BUNDLE = Path(__file__).parent / "bulletin"


async def _subscribe(coordinator: "Coordinator", form: options.Format, stay: bool) -> None:
    import asyncio

    from monitor.publish.subscriber import subscribe

    printer = output.DetectionPrinter(form)

    async def show() -> None:
        async for detection in subscribe(coordinator.broker, output.note):
            printer(detection)

    output.note(f"Console: {coordinator.base_url}/")
    output.note(f"Listening for {', '.join(entry.name for entry in coordinator.snapshot.entries)}.")
    showing = asyncio.create_task(show())
    while coordinator.streams()[0].state != "down":
        await asyncio.sleep(0.2)
    await asyncio.sleep(1)  # for a name in the last second
    output.note(f"The bulletin has ended, with {printer.count} alerts.")
    if stay:
        output.note(f"The console stays up at {coordinator.base_url}/ until you press Ctrl-C.")
        await showing
    showing.cancel()


def demo(
    stay: Annotated[
        bool | None,
        typer.Option(
            "--stay/--no-stay", help="Keep the console up afterwards. Default: on a terminal."
        ),
    ] = None,
    form: options.Output = options.Format.table,
) -> None:
    """Play a short news bulletin through the daemon, and print each alert from MQTT."""
    import logging
    import tempfile

    from monitor.config.loading import validate
    from monitor.service import logs
    from monitor.service.server import serve

    async def play() -> None:
        with tempfile.TemporaryDirectory(prefix="namedrop-demo-") as folder:
            stream = {
                "id": "demo",
                "title": "Demo bulletin",
                "url": "bulletin.opus",
                "language": "en",
            }
            settings = {
                "data_dir": folder,
                "watchlists": ["names.txt"],
                "streams": [stream],
                "second_look": "off",  # so that nothing is downloaded
                "mqtt": {"embedded": True, "port": 0},
                "http": {"bind": "127.0.0.1:0"},
            }
            remain = sys.stdout.isatty() if stay is None else stay
            config = validate(settings, BUNDLE, "The demo")
            await serve(config, None, lambda coordinator: _subscribe(coordinator, form, remain))

    logs.configure(logging.ERROR)
    output.note(
        "Playing a made-up bulletin, read by a synthetic voice. It is decoded, not sounded."
    )
    run_to_exit(play())
