"""What a known SMF accepts and then does not enforce, so that no tool claims it."""
