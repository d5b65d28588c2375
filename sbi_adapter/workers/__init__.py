"""The adapter as several processes.

The `parent` listens, and passes each connection to the `worker` that has the fewest. It also does
what must be done once: probes, metrics and the registration in the NRF. The kernel could share the
port out by itself, but does so by chance, and a PCF has only a few connections, which last.
"""
