"""What bears on many subscribers at once: event subscriptions, slices' loads, booked transfers."""
