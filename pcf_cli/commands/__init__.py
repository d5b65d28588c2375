"""One module for each group of commands, with a Typer named `commands` that `main.py` adds.

Every run of `pcf` imports them all, so each imports what is heavy inside its commands.
"""
