"""namedrop devices"""

import json
from dataclasses import asdict

from monitor.cli import options, output


def devices(form: options.PlainOutput = options.PlainFormat.table) -> None:
    """List the sound cards that can be listened to."""
    from monitor.audio.devices import input_devices

    cards = input_devices()
    if not cards:
        output.note("No sound card with an input was found. Is this user in the `audio` group?")
    elif form == options.PlainFormat.jsonl:
        for card in cards:
            print(json.dumps(asdict(card) | {"url": f"device:{card.name}"}, ensure_ascii=False))
    else:
        rows = ((card.index, f"device:{card.name}", card.channels, card.rate) for card in cards)
        output.print_table(("INDEX", "URL", "CHANNELS", "RATE"), rows)
