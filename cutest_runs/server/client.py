"""Hands a call of AMPL's protocol to the server, and starts one if there is none."""

import _socket
import os
import sys

from cutest_runs.server import address, channel

VARIABLE, OPTION = "CUTESOLVE_SERVER", "server"
_OPTIONS = "cutesolve_options"
_SWITCHES = {"1": True, "yes": True, "true": True, "on": True}
_SWITCHES |= {"0": False, "no": False, "false": False, "off": False, "": False}
_PATIENCE = 2.0  # seconds for a worker to greet; solving alone costs about as much


def ask(arguments: list[str]) -> int | None:
    """The exit status, or None if this process has to solve by itself."""
    # Were an output closed, the connection would take its number and receive the log.
    if not (hasattr(os, "fork") and sys.stdout and sys.stderr and _is_wanted(arguments)):
        return None
    connection = _socket.socket(_socket.AF_UNIX, _socket.SOCK_STREAM)
    try:
        if _is_greeted(connection, address.stem()):
            return _call(connection, arguments)
        _start_server()
    except address.Unusable as error:
        _warn(f"solving without the server, since {error}")
    except OSError:
        pass
    finally:
        connection.close()
    return None


def _is_wanted(arguments: list[str]) -> bool:
    value, options = os.environ.get(VARIABLE, ""), os.environ.get(_OPTIONS, "")
    if OPTION in " ".join([options, *arguments[2:]]).lower():
        from cutesolve.fronts.ampl.keywords import given_options

        try:
            value = given_options(options, arguments[2:]).get(OPTION, value)
        except ValueError:  # the solve reports it
            return False
    if value.lower() not in _SWITCHES:
        _warn(f"solving without the server, since its switch is {value!r}, not yes or no")
    return _SWITCHES.get(value.lower(), False)


def _is_greeted(connection: _socket.socket, stem: str) -> bool:
    connection.settimeout(_PATIENCE)
    try:
        connection.connect(stem + address.SOCKET)
        return channel.is_own_user(connection) and connection.recv(1) == channel.READY
    except OSError:
        return False
    finally:
        connection.settimeout(None)


def _call(connection: _socket.socket, arguments: list[str]) -> int | None:
    os.umask(umask := os.umask(0o077))
    directory = os.open(os.curdir, os.O_RDONLY)
    try:
        request = address.identity(), arguments, dict(os.environ), umask
        channel.send_request(connection, request, [directory, 1, 2])
    finally:
        os.close(directory)
    interrupted = False
    while True:
        try:
            if interrupted:
                connection.send(channel.INTERRUPT)
            status = connection.recv(1)
        except KeyboardInterrupt:
            interrupted = True
            continue
        except OSError:
            status = b""
        if interrupted and not status:
            raise KeyboardInterrupt
        return status[0] if status else None


def _start_server() -> None:
    """If another client has just done so, the second server finds the lock taken and exits."""
    command = [sys.executable, "-P", "-m", "cutest_runs.server"]
    nowhere = [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_RDWR, 0) for each in range(3)]
    os.posix_spawn(sys.executable, command, os.environ, file_actions=nowhere, setsid=True)


def _warn(message: str) -> None:
    print(f"cutesolve: warning: {message}", file=sys.stderr)
