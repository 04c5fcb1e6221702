"""Wu's lower level: a refining schedule cut into lots, which gives the search a draft."""
