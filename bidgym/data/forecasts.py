"""The released home of `OUTLOOK`, which is now in `bidgym.data.forecasting.past`."""

from bidgym.data.forecasting.past import OUTLOOK

__all__ = ["OUTLOOK"]
