"""An AMF's AM and UE policy associations, which live in the subscriber's record."""
