"""The upper level: supply, rates, recipes and parcels, and the guide that they give the search."""
