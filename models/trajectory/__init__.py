"""How one or many trains should drive."""
