"""`pcf demo`: a real PCF, with its peers played over real sockets."""

import asyncio
import signal

from pcf_cli.demo import broadcast, voice_call
from pcf_cli.demo.stage import open_stage

# A scene is an `async def play(stage)`. They run in this order, against the same PCF.
_SCENES = [
    voice_call.play,
    broadcast.play,
]


def run_demo() -> None:
    """Raises CommandError if anything is not as the demo tells it."""
    asyncio.run(_play())


async def _play() -> None:
    # SIGTERM cleans up as Ctrl-C does.
    asyncio.get_running_loop().add_signal_handler(
        signal.SIGTERM, signal.raise_signal, signal.SIGINT
    )
    async with open_stage() as stage:
        for scene in _SCENES:
            await scene(stage)
    stage.narrator.finish()
