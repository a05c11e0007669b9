"""The HTTP API. Routes are thin: `service.intake` reads requests, and `service.store` has every query."""
