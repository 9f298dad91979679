"""An auction of quantities: its constraints, and two exact shortcuts for plants without storage."""
