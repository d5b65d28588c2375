"""Events about many UEs at once (TS 23.503 6.1.3.18; TS 29.523)."""
