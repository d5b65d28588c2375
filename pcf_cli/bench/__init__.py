"""`pcf bench`: plays an SMF and an AF against any PCF, and measures it."""
