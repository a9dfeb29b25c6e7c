"""One thread with a broken TLS connection and a healthy one, as in each of Dask's processes."""

import ssl
import subprocess
import sys

import pytest

PROGRAM = """\
import asyncio, socket, sys
from distributed import Security
from tornado.iostream import SSLIOStream, StreamClosedError
from eegdem.clusters.tls import isolate_tls_errors

async def connected(security):
    contexts = security.get_listen_args("scheduler"), security.get_connection_args("worker")
    streams = [
        SSLIOStream(arguments["ssl_context"].wrap_socket(end, is_server, False))
        for arguments, end, is_server in zip(contexts, socket.socketpair(), (True, False))
    ]
    await asyncio.gather(*(stream.wait_for_handshake() for stream in streams))
    return streams

async def main():
    security = Security.temporary()
    (broken, gone), (healthy, peer) = await connected(security), await connected(security)
    if sys.argv[1] == "isolated":
        isolate_tls_errors()
    gone.close()
    try:
        await broken.write(b"lost")
    except StreamClosedError:
        reading = healthy.read_bytes(5)
        await peer.write(b"sound")
        print((await reading).decode())

asyncio.run(main())
"""


def read_beside_a_broken_connection(mode):
    return subprocess.run([sys.executable, "-c", PROGRAM, mode], capture_output=True, text=True)


def test_a_broken_connection_leaves_the_others_alone():
    done = read_beside_a_broken_connection("isolated")
    assert done.stdout == "sound\n", done.stderr
    if read_beside_a_broken_connection("as it comes").stdout == "sound\n":
        pytest.skip(f"this Python with {ssl.OPENSSL_VERSION} passes without the remedy too")
