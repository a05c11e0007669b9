"""One module for each kind of resource. A route's function name is its operation id."""
