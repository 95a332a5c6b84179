"""The site's file, and the chain of policies that it describes."""
