"""How requests, reports and time change a subscriber's record. None of it does I/O."""
