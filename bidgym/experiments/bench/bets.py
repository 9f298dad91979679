"""What a policy earned on energy that it traded in one auction and traded back in another."""

import numpy as np

from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant import Plant


def bet_figures(plant: Plant, trace: Trace, hours: float) -> dict[str, float]:
    """`bet_mwh`, the energy both sold and bought for one step, and `bets`, the money that it made after fees.

    In each step the bet is the lesser of the MW sold and the MW bought, over all auctions of energy. It takes that
    share of the income of the sales, and of the purchases. The rest of each is the income of the final position.
    A plant without intraday auctions has neither figure.
    """
    if not plant.auctions:
        return {}
    names = [DAY_AHEAD, *(auction.name for auction in plant.auctions)]
    traded = np.array([trace.book[name] for name in names])
    income = np.array([trace.parts[f"{name}.income"] for name in names])
    sold, bought = np.maximum(traded, 0.0).sum(axis=0), np.maximum(-traded, 0.0).sum(axis=0)
    bet = np.minimum(sold, bought)
    same_way = np.where(traded > 0, sold, bought)
    share = bet / np.where(same_way > 0, same_way, np.inf)
    return {"bets": float((share * income).sum()), "bet_mwh": float(bet.sum() * hours)}
