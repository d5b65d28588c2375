"""Network analytics from an NWDAF (TS 23.503 6.1.1.3; TS 29.520)."""
