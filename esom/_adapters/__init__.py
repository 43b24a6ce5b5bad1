"""The `Model` protocol, and an adapter to it for cases, networks and models of the user."""
