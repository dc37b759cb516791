"""A TCP proxy that makes a server on loopback seem far away."""

import asyncio
from contextlib import suppress
from multiprocessing.connection import Connection

ROUND_TRIP_SECONDS = 0.02


def serve(pipe: Connection, target_port: int) -> None:
    async def link(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # TCP's handshake: the server learns of a connection after one and a half round trips.
        await asyncio.sleep(1.5 * ROUND_TRIP_SECONDS)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", target_port)
        await asyncio.gather(_pump(reader, far_writer), _pump(far_reader, writer))

    async def listen() -> None:
        server = await asyncio.start_server(link, "127.0.0.1", 0)
        pipe.send(server.sockets[0].getsockname()[1])
        await server.serve_forever()

    asyncio.run(listen())


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """Each piece is delayed by itself, as on a wire, so a long mail pays the delay only once."""
    loop = asyncio.get_running_loop()

    def forward(data: bytes) -> None:
        if not writer.is_closing():
            writer.write(data)

    with suppress(OSError):
        while data := await reader.read(2**16):
            loop.call_later(ROUND_TRIP_SECONDS / 2, forward, data)
    loop.call_later(ROUND_TRIP_SECONDS, writer.close)
