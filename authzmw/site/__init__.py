"""From the site's file to a live site: its settings, chain, routes and passwords."""
