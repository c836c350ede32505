"""What a client and a worker say to each other.

1. The worker says READY, or it hangs up if the installation has changed since the server started.
2. The client sends its request, with its directory, its standard output and its standard error.
3. The client may say INTERRUPT. If it hangs up, the worker ends at once.
4. The worker sends one byte, the exit status. If it hangs up instead, the client solves by itself.
"""

import _socket
import marshal
import os
import sys

READY, INTERRUPT = b"R", b"I"
_INTEGER_BYTES, _DESCRIPTORS = 4, 3

Request = tuple[str, list[str], dict[str, str], int]  # identity, arguments, environment and umask


def is_own_user(connection: _socket.socket) -> bool:
    """Where the system does not tell, the folder's permissions have to do."""
    if not hasattr(_socket, "SO_PEERCRED"):
        return True
    credentials = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 3 * _INTEGER_BYTES)
    _, user, _ = memoryview(credentials).cast("I")
    return user == os.getuid()


def send_request(connection: _socket.socket, request: Request, descriptors: list[int]) -> None:
    content = marshal.dumps(request)
    rights = _socket.SOL_SOCKET, _socket.SCM_RIGHTS, b"".join(map(_packed, descriptors))
    connection.sendmsg([_packed(len(content))], [rights])
    connection.sendall(content)


def receive_request(connection: _socket.socket) -> tuple[Request, list[int]]:
    """Raises EOFError if the client has left."""
    room = _socket.CMSG_SPACE(_DESCRIPTORS * _INTEGER_BYTES)
    size, rights, _, _ = connection.recvmsg(_INTEGER_BYTES, room)
    if not rights:
        raise EOFError
    content = connection.recv(int.from_bytes(size, sys.byteorder), _socket.MSG_WAITALL)
    return marshal.loads(content), list(memoryview(rights[0][2]).cast("i"))


def _packed(number: int) -> bytes:
    return number.to_bytes(_INTEGER_BYTES, sys.byteorder)
