"""What each publisher's files look like, and recognising them."""
