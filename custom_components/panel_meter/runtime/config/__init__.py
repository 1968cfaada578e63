"""What the owner has set: entries, subentries and meter files."""
