"""`python -m cutest_runs.server` is the server, as a client starts it."""

from cutest_runs.server.listener import serve

if __name__ == "__main__":
    serve()
