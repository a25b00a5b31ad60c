"""Reading a user's file into a table: its format, its layout, and its numbers."""
