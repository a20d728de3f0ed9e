"""Run the command line from a checkout: ``python cli.py run specs/sir.yaml``."""

from compartment.cli import main

if __name__ == "__main__":
    main()
