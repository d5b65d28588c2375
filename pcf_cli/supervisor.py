"""Keeps the core and the adapter running as child processes."""

import asyncio
import logging
import os
import pickle
import signal
import sys
import time
from contextlib import suppress

from pcf_cli.errors import CommandError
from pcf_cli.ports import check_free, is_listening
from pcf_cli.processes import ADAPTER, CORE, Process
from pcf_common.logs import configure_logging
from pcf_common.settings import Settings

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 10
# A child that has lived this long is taken to have recovered.
_STABLE_SECONDS = 30


def supervise(settings: Settings) -> None:
    """Returns after SIGTERM or SIGINT. Raises CommandError if a child cannot start."""
    configure_logging("serve", settings.log_level, settings.log_format)
    check_free(settings, CORE.listens_on + ADAPTER.listens_on)
    asyncio.run(_supervise(settings))


async def _supervise(settings: Settings) -> None:
    children = Children(settings)
    running = asyncio.create_task(_run(children, settings))
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    try:
        await running
    except asyncio.CancelledError:
        log.info("stopping")
    finally:
        await children.stop()


async def _run(children: "Children", settings: Settings) -> None:
    await children.start()
    addresses = {name: str(getattr(settings, name)) for name in ("sbi", "grpc", "ops")}
    log.info("the PCF is up", extra=addresses)
    await children.keep_alive()


class Children:
    """The core and the adapter. Neither outlives this process."""

    def __init__(self, settings: Settings) -> None:
        self._children = [_Child(CORE, settings), _Child(ADAPTER, settings)]

    async def start(self) -> None:
        # They import side by side, but the adapter takes no request before the core is up.
        for child in self._children:
            await child.spawn()
        for child in self._children:
            await child.start()

    async def keep_alive(self) -> None:
        await asyncio.gather(*(child.keep_alive() for child in self._children))

    async def stop(self) -> None:
        # The adapter goes first, so that the requests it has taken still find the core.
        for child in reversed(self._children):
            await child.stop()

    async def kill(self) -> None:
        await asyncio.gather(*(child.kill() for child in self._children))


class _Child:
    def __init__(self, process: Process, settings: Settings) -> None:
        self._name = process.name
        self._addresses = [getattr(settings, name) for name in process.listens_on]
        self._settings = settings
        self._stop_seconds = process.stop_seconds(settings)
        self._process: asyncio.subprocess.Process | None = None

    async def spawn(self) -> None:
        # With -P and our own path, the child imports what we did, whatever is in this directory.
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "pcf_cli.child", self._name),
            stdin=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    async def start(self) -> None:
        """Lets the spawned child serve, and waits until it does."""
        process = self._process
        assert process is not None
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(self._settings))
        while process.returncode is None:
            if all(map(is_listening, self._addresses)):
                log.info("the %s is up", self._name, extra={"pid": process.pid})
                return
            await asyncio.sleep(0.02)
        # With status 1 the child has said why.
        ending = f"the {self._name} {_ending(process.returncode)} while starting"
        raise CommandError("" if process.returncode == 1 else ending)

    async def keep_alive(self) -> None:
        pause = _FIRST_PAUSE_SECONDS
        while self._process is not None:
            born = time.monotonic()
            status = await self._process.wait()
            if time.monotonic() - born > _STABLE_SECONDS:
                pause = _FIRST_PAUSE_SECONDS
            # A SIGTERM to the whole process group ends a child just before we hear of it.
            level = logging.ERROR if status else logging.INFO
            log.log(level, "the %s %s; restarting in %g s", self._name, _ending(status), pause)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            await self.spawn()
            with suppress(CommandError):
                await self.start()

    async def stop(self) -> None:
        process = self._process
        if process is None or process.stdin is None:
            return
        process.stdin.close()
        try:
            await asyncio.wait_for(process.wait(), self._stop_seconds)
        except TimeoutError:
            log.error("the %s did not stop in %d s, and is killed", self._name, self._stop_seconds)
            await self.kill()
        log.debug("the %s has stopped", self._name)

    async def kill(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            await self._process.wait()


def _ending(status: int) -> str:
    return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
