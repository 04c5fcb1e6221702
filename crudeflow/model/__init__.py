"""Cases, schedules and results: frozen, validated, with no solver and no I/O."""
