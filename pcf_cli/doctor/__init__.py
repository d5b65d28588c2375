"""`pcf doctor`: asks the core what its functions will ask, and changes nothing."""
