"""Open market data from its publishers. Nothing else in bidgym uses the network."""
