"""Each standard to and from the neutral model. No sockets, no store."""
