"""Keep one broken TLS connection from breaking the healthy ones beside it.

OpenSSL queues errors by thread, and Python can leave that of a broken connection there
(python/cpython#148594). With a current OpenSSL, the next read on any other connection of the thread
reports it as its own. Dask keeps all of a process's connections on one thread, so each of its
processes calls `isolate_tls_errors`.
"""

import ssl
from contextlib import suppress

from tornado.iostream import IOStream, SSLIOStream

_SPARE_CONTEXT = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def isolate_tls_errors() -> None:
    """Tornado closes a stream as soon as it fails, so that is when the queue is emptied.

    Unlike a class of sockets of our own, this also covers connections that are open already.
    """
    SSLIOStream.close_fd = _close_and_clear_errors  # type: ignore[method-assign,assignment]


def _close_and_clear_errors(stream: SSLIOStream) -> None:
    try:
        IOStream.close_fd(stream)
    finally:
        # Python has no call that empties the queue, but this one does so as it fails.
        with suppress(ssl.SSLError):
            _SPARE_CONTEXT.set_ciphers("no-such-cipher")
