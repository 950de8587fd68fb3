"""Maps, drawn as plain shapes on a page so that they need no tiles or outlines from the network."""
