"""`python -m pcf_cli` is `pcf`."""

from pcf_cli.main import main

main()
