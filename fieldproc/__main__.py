"""`python -m fieldproc`, for when the `fieldproc` command is not on the path."""

from fieldproc.cli.main import main

if __name__ == "__main__":
    main()
