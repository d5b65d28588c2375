"""The work of `pcf policy`, `pcf explain`, `pcf sessions` and `pcf subscribers`."""
