"""The nouns that every layer shares: surfaces, objectives, readings, units and errors."""
