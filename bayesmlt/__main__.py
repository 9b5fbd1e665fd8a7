"""`python -m bayesmlt`."""

from bayesmlt.cli.main import run

if __name__ == "__main__":
    run()
