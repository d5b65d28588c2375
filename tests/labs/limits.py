"""The checks of `scenarios.py` that a core cannot pass, whatever the PCF sends it."""

LIMITS = {"open5gs": set(), "free5gc": set(), "sd-core": set()}
