"""The REST service: its store, its routes and its command line."""
