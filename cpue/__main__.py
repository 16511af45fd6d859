"""`python -m cpue`."""

from cpue.cli.main import main

if __name__ == "__main__":
    main()
