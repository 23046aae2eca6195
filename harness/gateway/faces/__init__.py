"""The sides of the gateway: one module for each kind of party that it talks to."""
