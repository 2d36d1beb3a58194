"""`python -m spatcop` is the `spatcop` command."""

from spatcop.cli.main import main

if __name__ == "__main__":
    main(prog_name="spatcop")
