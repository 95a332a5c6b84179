"""Changes to the rules, under both the commands and the admin page: edits, owners and history."""
