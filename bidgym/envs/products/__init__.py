"""What a plant can offer: when each product closes, and how it clears and is paid."""
