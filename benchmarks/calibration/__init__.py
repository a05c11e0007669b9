"""Error estimates against true errors, on random problems whose determinants are known in closed form."""
