"""Each kind of gate's sheet: the periods of its offer, and what a move does in each."""

from bidgym.data.series import Array
from bidgym.envs.core.views import BidView
from bidgym.envs.trade.sheets.base import OfferSheet
from bidgym.envs.trade.sheets.reserve import ReserveSheet
from bidgym.envs.trade.sheets.shaded import FirmSheet, ShadingSheet
from bidgym.envs.trade.sheets.stored import StorageSheet
from bidgym.envs.trade.storage import stores_of

__all__ = ["OfferSheet", "sheet_at"]


def sheet_at(view: BidView, price_forecast: Array) -> OfferSheet:
    """The sheet of the view's gate, where the day-ahead price is expected as given until it is published."""
    plant = view.plant
    if not plant.moves_position(view.gate):
        return ReserveSheet(view, price_forecast)
    if plant.market.offer_form == "firm":
        return FirmSheet(view, price_forecast)
    return (StorageSheet if stores_of(plant) else ShadingSheet)(view, price_forecast)
