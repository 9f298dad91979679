"""The case study of Yang, Qin, Zeng and Wang: a cooperative of wind, solar and pumped storage."""

from bidgym.experiments.papers.wind_solar_pumped.study import (
    independent_earnings,
    load_cooperative,
    member_earnings,
    operate,
    reproduce,
)

__all__ = ["independent_earnings", "load_cooperative", "member_earnings", "operate", "reproduce"]
