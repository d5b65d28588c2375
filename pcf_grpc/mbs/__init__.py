"""Multicast and broadcast sessions (TS 29.537). docs/mbs.md describes their behaviour."""
