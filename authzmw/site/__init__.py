"""A whole site: its chain, routes and passwords, and the steps that both doors take through them."""
