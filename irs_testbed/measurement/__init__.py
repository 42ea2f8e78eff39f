"""Plans, and the engine that carries them out through faults."""
