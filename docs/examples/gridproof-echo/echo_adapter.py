"""Targets such as echo://127.0.0.1:7. Each request has a TCP connection of its own."""

import asyncio
from contextlib import asynccontextmanager, closing
from urllib.parse import urlsplit

from gridproof.core.errors import BadAnswer, NoAnswer, Unreachable
from gridproof.core.transcript import Direction

LONGEST = 65_536


class Transport:
    def __init__(self, target, bench):
        self.address, self.bench = urlsplit(target.address), bench

    async def exchange(self, request, media_type):
        try:
            async with asyncio.timeout(self.bench.timeout):
                reader, writer = await asyncio.open_connection(self.address.hostname, self.address.port)
        except OSError as error:
            raise Unreachable(f"cannot connect to {self.address.netloc}") from error
        self.bench.transcript.record(Direction.SENT, "request", request)
        answer = b""
        try:
            with closing(writer):
                async with asyncio.timeout(self.bench.timeout):
                    writer.write(request)
                    writer.write_eof()
                    while len(answer) <= LONGEST and (more := await reader.read(LONGEST)):
                        answer += more
        except TimeoutError as error:
            raise NoAnswer("the answer did not end") from error
        except OSError as error:
            raise BadAnswer("the connection broke") from error
        self.bench.transcript.record(Direction.RECEIVED, "answer", answer)
        return answer


@asynccontextmanager
async def connect(target, bench):
    yield Transport(target, bench)
