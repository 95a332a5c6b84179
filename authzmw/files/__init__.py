"""Reading files as people save them, and following them as they change."""
