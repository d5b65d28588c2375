"""Negotiation of background data transfers (TS 23.503 6.1.2.4; TS 29.554)."""
