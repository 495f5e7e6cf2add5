"""`python -m crosshold` is the `crosshold` command."""

from crosshold.cli.main import main

if __name__ == "__main__":
    main()
