"""The whole table of performance targets. `scripts/benchmark --help` lists its parts."""
