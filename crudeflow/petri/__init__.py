"""The hybrid Petri net, its schedulability conditions, and the search over its markings."""
