"""`python -m pssst`."""

from pssst.cli import main

if __name__ == "__main__":
    main()
