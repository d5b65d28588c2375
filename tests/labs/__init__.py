"""Runs the PCF against the real SMF of a core, and keeps what was seen. See docs/labs.md."""
