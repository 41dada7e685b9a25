"""One code rate, and a modulation for each stream (EP 2 866 367); and the `rates` core."""

from spotbeam.mimo.rates.estimation import SnrEstimator
from spotbeam.mimo.rates.policies import POLICIES, Policy, Selection
from spotbeam.mimo.rates.selector import (
    RatesModel,
    RatesParams,
    RatesSettings,
    hypothesis_lanes,
    lookup_of,
    rates_reference,
)
from spotbeam.mimo.rates.tables import Combination, RateTables, patent_tables

__all__ = [
    "POLICIES",
    "Combination",
    "Policy",
    "RateTables",
    "RatesModel",
    "RatesParams",
    "RatesSettings",
    "Selection",
    "SnrEstimator",
    "hypothesis_lanes",
    "lookup_of",
    "patent_tables",
    "rates_reference",
]
