import numpy as np

import bidgym


class Cautious(bidgym.Policy):
    def fit(self, plant, training):  # optional; it gets the training days only
        actual, forecast = (plant.in_units(each)["wind"] for each in (training.series.actual, training.series.forecast))
        self.margin = np.quantile(actual - forecast, 0.4)

    def bid(self, view):  # MW to sell in each step of tomorrow
        return view.output_forecast + self.margin

    def dispatch(self, view):  # MW by asset; those left out follow the position
        return {"wind": 0.0} if view.now.price < 0 else {}


result = bidgym.bench("wind-pv-battery", policies=[Cautious(), "rule"], test_from="2021-11-01")
print(result.table[["profit", "score", "score_low", "score_high"]])
print(result.compare("rule", "Cautious"))

import gymnasium

env = gymnasium.make("bidgym/WindPV-Dispatch-v0")
agent = bidgym.policy_from(lambda observation: np.zeros(2), env)
print(bidgym.bench("wind-pv", policies={"mine": agent}).table["score"])
