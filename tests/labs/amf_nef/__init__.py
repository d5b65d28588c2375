"""Runs the PCF against real AMFs, and against free5GC's NEF and UDR. See docs/labs.md."""
